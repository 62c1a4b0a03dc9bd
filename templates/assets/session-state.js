// The part of the state machine that every page has: is this page still right for whoever is at the browser?
// The page compares the status that it was made under with the gateway's latest: see gateway/internal/web/status.go.
"use strict";

/**
 * @typedef {{now: number, who: string, rights: string, ends: number}} Status page.Status
 *
 * @typedef {object} PageFacts
 * @property {Status} [status] absent if the gateway did not know it
 * @property {boolean} visible
 * @property {boolean} canReload whether the page answers a GET
 * @property {boolean} reloadsToSignIn whether another page must make the offer to sign in, as on another site
 * @property {{failures: number, atLeast: number}} [retry] set on a page that shows a failure that passes
 *
 * @typedef {{type: "tick" | "retry" | "restored"}
 *   | {type: "visibility", visible: boolean}
 *   | {type: "hint", who?: string}
 *   | {type: "status", askedAt: number, status: Status}
 *   | {type: "statusFailed", askedAt: number, failure: Failure}
 *   | {type: "refreshed", status: Status}
 *   | {type: "refreshFailed", failure: Failure}} SessionEvent
 * @typedef {{type: "ask", askedAt: number} | {type: "refresh" | "reload"}} SessionEffect
 *
 * @typedef {object} Session Times are the page's own, as in Moment.
 * @property {PageFacts} page
 * @property {boolean} personal whether the page shows anything of one person's
 * @property {Status} [made] the status that the content is right for
 * @property {Status} [latest]
 * @property {number} latestAt when the latest status was asked for
 * @property {number} clockOffset what to add to the page's clock to get the gateway's
 * @property {boolean} visible
 * @property {number} lastEventAt
 * @property {number} doubtedAt the content stays concealed until a status that was asked for since then
 * @property {boolean} gone the content is wrong for good, and has been removed
 * @property {number} askingSince Infinity while no question is under way
 * @property {boolean} askSoon
 * @property {number} askAt
 * @property {number} failures
 * @property {Problem} [problem] why the last question got no answer
 * @property {number} outdatedAt when the rights were found to have changed, or Infinity
 * @property {number} refreshAt Infinity while a refresh is under way
 * @property {number} refreshFailures
 * @property {Problem} [refreshProblem]
 * @property {number} reloadAt the earliest time for a reload
 */

class SessionState {
  /** A visible page asks this often, unless another page of the browser's has just asked. */
  static POLL = 10_000;
  /** A page may go on showing its content for this long while it finds out what a change of rights means for it. */
  static GRACE = 4000;
  /** A gap this long between two events means that the computer was asleep. */
  static SLEEP = 15_000;
  /** A reload that has not replaced the page by then is made again. */
  static RELOAD_PATIENCE = 60_000;

  /** @param {PageFacts} page @param {Moment} moment @returns {Session} */
  static initial(page, { at, random }) {
    const { status, retry, visible } = page;
    const reloadAt = retry ? at + Math.max(retry.atLeast * (1 + random * 0.3), Backoff.wait(retry.failures, random)) : at;
    const askAt = status ? at + SessionState.#pollWait(random) : at;
    return {
      page, personal: Boolean(status?.who), made: status, latest: status, latestAt: at, clockOffset: (status?.now ?? 0) - at,
      visible, lastEventAt: at, doubtedAt: -Infinity, gone: false,
      askingSince: Infinity, askSoon: false, askAt: retry ? Math.min(askAt, reloadAt) : askAt, failures: 0,
      outdatedAt: Infinity, refreshAt: at, refreshFailures: 0, reloadAt,
    };
  }

  /**
   * Reports whether the content may be seen.
   * @param {Session} s @param {number} at
   */
  static isShown(s, at) {
    if (!s.personal) return true;
    // The session may have been used elsewhere since, but then a status would have said so by now.
    const hasRunOut = s.latest?.ends && at + s.clockOffset > s.latest.ends + SessionState.POLL + SessionState.GRACE;
    return SessionState.#isConfirmed(s) && !s.gone && !hasRunOut && at < s.outdatedAt + SessionState.GRACE;
  }

  /**
   * @param {Session} before @param {PageEvent} event @param {Moment} moment
   * @param {Effect[]} effects is added to
   * @returns {Session}
   */
  static next(before, event, moment, effects) {
    const s = { ...before, lastEventAt: moment.at };
    if (s.visible && moment.at - before.lastEventAt > SessionState.SLEEP) SessionState.#doubt(s, moment.at);
    SessionState.#record(s, event, moment);
    SessionState.#plan(s, event, moment.at, effects);
    return s;
  }

  /** @param {Session} s @param {PageEvent} event @param {Moment} moment */
  static #record(s, event, { at, random }) {
    switch (event.type) {
      case "visibility":
        s.visible = event.visible;
        if (s.visible) SessionState.#doubt(s, at);
        break;
      case "restored": // Back has brought the page out of the browser's memory, and its lists may be old
        if (s.made) s.made = { ...s.made, rights: "" };
        break;
      case "hint": // another page has come or gone, or the network is back
        s.askSoon = true;
        if (event.who !== undefined && event.who !== s.made?.who) SessionState.#doubt(s, at);
        break;
      case "retry":
        s.askSoon = true;
        if (s.refreshAt < Infinity) s.refreshAt = at;
        break;
      case "status":
        if (event.askedAt === s.askingSince) s.askingSince = Infinity;
        if (event.askedAt >= s.latestAt) SessionState.#accept(s, event.status, event.askedAt, at, random);
        break;
      case "statusFailed":
        if (event.askedAt !== s.askingSince) break; // a later question has taken its place
        s.askingSince = Infinity;
        if (event.askedAt < s.latestAt) break;
        s.problem = event.failure.problem;
        s.askAt = event.askedAt + Backoff.wait(++s.failures, random, SessionState.POLL);
        break;
      case "refreshed":
        if (event.status.who !== s.made?.who) return SessionState.#remove(s, at);
        s.made = s.latest = event.status;
        Object.assign(s, { outdatedAt: Infinity, refreshAt: at, refreshFailures: 0, refreshProblem: undefined });
        break;
      case "refreshFailed":
        s.refreshProblem = event.failure.problem;
        s.refreshAt = at + Backoff.wait(++s.refreshFailures, random, SessionState.POLL);
        break;
      case "granted":
        s.clockOffset = event.grant.now - at;
        if (event.grant.who !== s.made?.who) SessionState.#remove(s, at);
    }
    const status = "failure" in event && event.type !== "statusFailed" ? event.failure.status : undefined;
    if (status === 401) SessionState.#doubt(s, at);
    else if (status === 403 || status === 404) SessionState.#remove(s, at);
  }

  /** @param {Session} s @param {Status} status @param {number} askedAt @param {number} at @param {number} random */
  static #accept(s, status, askedAt, at, random) {
    const made = (s.made ??= status);
    if (s.personal && status.who !== made.who) s.gone = true;
    if (!s.personal || !s.page.canReload || status.rights === made.rights) {
      Object.assign(s, { outdatedAt: Infinity, refreshProblem: undefined });
    } else {
      // A page that is concealed already stays so until it knows.
      s.outdatedAt = Math.min(s.outdatedAt, SessionState.#isConfirmed(s) ? at : -Infinity);
    }
    Object.assign(s, { latest: status, latestAt: askedAt, clockOffset: status.now - askedAt, failures: 0, problem: undefined });
    s.askAt = Math.min(askedAt + SessionState.#pollWait(random), s.page.retry && s.reloadAt > at ? s.reloadAt : Infinity);
  }

  /** @param {Session} s @param {PageEvent} event @param {number} at @param {Effect[]} effects */
  static #plan(s, event, at, effects) {
    // A reload follows only an answer, since the browser's own error page would stay for good.
    const gatewayAnswers = event.type === "status" && event.askedAt === s.latestAt && at - event.askedAt < SessionState.POLL;
    if (gatewayAnswers && SessionState.#isConfirmed(s) && at >= s.reloadAt && SessionState.#needsReload(s)) {
      s.reloadAt = at + SessionState.RELOAD_PATIENCE;
      effects.push({ type: "reload" });
    }
    if (s.outdatedAt < Infinity && !s.gone && at >= s.refreshAt) {
      s.refreshAt = Infinity;
      effects.push({ type: "refresh" });
    }
    // Many hints at once share a question, but one that hangs holds up no hint for long.
    const isFree = s.askingSince === Infinity;
    if (s.askSoon ? isFree || at >= s.askingSince + 1000 : isFree && s.visible && at >= s.askAt) {
      Object.assign(s, { askSoon: false, askingSince: at });
      effects.push({ type: "ask", askedAt: at });
    }
  }

  /** @param {Session} s */
  static #needsReload({ page, gone, made, latest }) {
    if (gone) return latest?.who !== "" || page.reloadsToSignIn;
    return page.canReload && (page.retry !== undefined || latest?.who !== made?.who);
  }

  /** @param {Session} s */
  static #isConfirmed(s) {
    return s.visible && s.latestAt >= s.doubtedAt;
  }

  /** @param {Session} s @param {number} at */
  static #doubt(s, at) {
    Object.assign(s, { doubtedAt: at, askSoon: true });
  }

  /** @param {Session} s @param {number} at */
  static #remove(s, at) {
    s.gone = true;
    SessionState.#doubt(s, at);
  }

  /** @param {number} random */
  static #pollWait(random) {
    return SessionState.POLL * (1 - random * 0.2);
  }
}
