// The part of the state machine that an embed's page adds: is a working dashboard in the frame, and if not, what next?
// The three modes differ only in their facts: whether the browser holds a cookie, and whether a grant has a token.
// repair.js decides what a failure leads to, and upkeep.js keeps the session of a working dashboard alive.
"use strict";

/**
 * @typedef {{url: string, fields?: Record<string, string[]>}} Login
 * @typedef {object} Grant backend.Grant
 * @property {number} now
 * @property {number} expires
 * @property {number} renewAt
 * @property {string} who
 * @property {Login} [login]
 * @property {string} [token]
 * @property {string} [product]
 * @property {boolean} [pending]
 *
 * @typedef {{grant: Grant, cookie: boolean}} DashboardFacts cookie is whether the browser holds GoodData's session
 * @typedef {Moment & {now: number, isShown: boolean, effects: Effect[]}} Context now is the gateway's clock
 *
 * @typedef {object} Job the one call that is under way
 * @property {number} id
 * @property {"look" | "check" | "login" | "spare" | "renew"} kind A look is what the browser can find out by itself (checks.js).
 *   A check adds the gateway's diagnosis. The others get a grant: for the frame in view, for a spare, or for a renewal.
 * @property {number} startedAt
 * @property {Grant} [grant] a renewal's, while its hidden login is under way
 *
 * @typedef {Problem & {probeForbidden?: boolean, checkForbidden?: boolean}} Diagnosis backend.Diagnosis
 * @typedef {{reachable: boolean, hasSession?: boolean}} Look hasSession is absent if it was not asked, or not answered in time
 * @typedef {{type: "dismiss"}
 *   | {type: "load", frame: number}
 *   | {type: "message", frame: number, data: any}
 *   | ({type: "looked", job: number} & Look)
 *   | ({type: "checked", job: number, diagnosis: Diagnosis} & Look)
 *   | {type: "granted", job: number, grant: Grant}
 *   | {type: "loggedInHidden", job: number, reachable: boolean}
 *   | {type: "jobFailed", job: number, failure: Failure}} DashboardEvent
 * @typedef {{type: "look", job: number, probe: boolean, cookie: boolean}
 *   | {type: "check", job: number, probe: boolean, cookie: boolean, withLogin: boolean}
 *   | {type: "grant", job: number, forFrame: boolean}
 *   | {type: "open", frame: number, login: Login}
 *   | {type: "logInHidden", job: number, probe: boolean, login: Login}
 *   | {type: "send", frame: number, data: object}
 *   | {type: "relay", data: any}
 *   | {type: "store", shared: Shared}} DashboardEffect
 *
 * @typedef {object} Dashboard
 * @property {boolean} cookie
 * @property {boolean} viaGateway whether the dashboard's own calls go through the gateway, as in first-party mode
 * @property {Grant} grant the latest
 * @property {Shared} [shared]
 * @property {Frame} frame the one in view
 * @property {Frame} [spare] a second try, out of view, for a frame that is silent and may or may not work
 * @property {number} spares how many this frame has had
 * @property {number} lastId of a frame or a job
 * @property {Job} [job]
 * @property {"check" | "login" | "spare"} [todo] the next step of a repair
 * @property {number} dueAt when that is due
 * @property {number} upkeepAt the earliest time for the next renewal
 * @property {number} lookedAt
 * @property {Problem} [problem]
 * @property {number} failures in a row
 * @property {boolean} refused whether those were refusals by GoodData
 * @property {boolean} suspect the last look or check did not find the session
 * @property {boolean} missing the last check did not find it either, and found no fault that would explain that
 * @property {boolean} unreachable the last probe failed
 * @property {boolean} probeForbidden
 * @property {number} cookieless how many logins in a row have left the browser with no session
 * @property {boolean} dismissed
 */

class DashboardState {
  /** A frame that has got no further for this long is called silent. */
  static SILENCE = 8000;

  /** @param {DashboardFacts} facts @param {Moment} moment @returns {Dashboard} */
  static initial({ grant, cookie }, { at }) {
    return {
      cookie, viaGateway: !cookie && !grant.token, grant, frame: FrameState.opened(0, grant, at), spares: 0, lastId: 0,
      todo: "check", dueAt: Repair.firstCheckAt(grant, at), upkeepAt: at, lookedAt: -Infinity,
      failures: 0, refused: false, suspect: false, missing: false, unreachable: false, probeForbidden: false, cookieless: 0, dismissed: false,
    };
  }

  /** @param {Dashboard} before @param {PageEvent} event @param {Context} context @returns {Dashboard} */
  static next(before, event, context) {
    const shared = before.cookie ? SharedSession.newest(before.shared, context.stored, before.grant.who) : undefined;
    const d = { ...before, shared };
    if ("job" in event) DashboardState.#finishJob(d, event, context);
    else if ("frame" in event) DashboardState.#hearFrame(d, event, context);
    else if (event.type === "dismiss") d.dismissed = true;
    else if (event.type === "retry") Repair.retryNow(d, context);
    else if (event.type === "visibility" && event.visible) Repair.hurry(d, context);

    Repair.plan(d, context);
    Upkeep.plan(d, context);
    if (d.shared && d.shared !== shared) context.effects.push({ type: "store", shared: d.shared });
    return d;
  }

  /**
   * Returns the id of a new job, whose result is the only one that counts from now on.
   * @param {Dashboard} d @param {Job["kind"]} kind @param {number} at
   */
  static startJob(d, kind, at) {
    d.job = { id: ++d.lastId, kind, startedAt: at };
    return d.job.id;
  }

  /** @param {Dashboard} d @param {Extract<DashboardEvent, {job: number}>} event @param {Context} context */
  static #finishJob(d, event, context) {
    const job = d.job;
    if (job?.id !== event.job) return;
    d.job = undefined;
    if (job.kind === "look" || job.kind === "renew") Upkeep.finish(d, job, event, context);
    else if (event.type === "jobFailed") Repair.setBack(d, job.kind, event.failure.problem, job.startedAt, context);
    else if (event.type === "checked") Repair.afterCheck(d, job, event, context);
    else if (event.type === "granted") Repair.open(d, job, event.grant, context);
  }

  /** @param {Dashboard} d @param {Extract<DashboardEvent, {frame: number}>} event @param {Context} context */
  static #hearFrame(d, event, context) {
    const before = [d.frame, d.spare].find((frame) => frame?.id === event.frame);
    if (!before) return;
    const data = event.type === "message" ? event.data : undefined;
    const message = Products.read(data);
    let frame = before;
    if (event.type === "load") {
      frame = FrameState.afterLoad(frame, context);
    } else if (data?.embedgate?.cause) {
      frame = { ...frame, newsAt: context.at, progress: { state: "error", cause: data.embedgate.cause, isOurs: true } };
    } else if (message) {
      frame = DashboardState.#handToken(d, FrameState.afterMessage(frame, message, context), message, context);
    }

    if (d.cookie && (frame.loggedInAt !== before.loggedInAt || frame.spoke !== before.spoke)) {
      d.shared = SharedSession.afterLogin(d.shared, frame.grant, context.now, frame.spoke ? "proven" : "unproven");
    }
    const shown = d.frame;
    if (before === d.spare) {
      d.spare = frame;
      if (FrameState.rank(frame) <= FrameState.rank(shown)) return;
      d.spare = undefined;
    }
    d.frame = frame;
    Repair.afterNews(d, shown, context);
    if (message && !DashboardState.#concernsToken(d, message)) context.effects.push({ type: "relay", data });
  }

  /** @param {Dashboard} d @param {Frame} frame @param {Message} message @param {Context} context */
  static #handToken(d, frame, message, context) {
    if (message.name === "listeningForApiToken") return DashboardState.sendToken(d, frame, message.product, context);
    // A token that was sent while the page started may have been lost.
    const mayLackIt = frame.progress.state === "loaded" && frame.handed !== d.grant.token;
    return mayLackIt ? DashboardState.sendToken(d, frame, d.grant.product, context) : frame;
  }

  /**
   * Sends the latest token, if grants have one, and returns the frame as it then is.
   * @param {Dashboard} d @param {Frame} frame @param {string | undefined} product @param {Context} context
   * @returns {Frame}
   */
  static sendToken({ grant: { token } }, frame, product, { effects }) {
    if (!token) return frame;
    const data = { token, type: "jwt", secondsBeforeTokenExpirationToEmitReminder: 60 };
    effects.push({ type: "send", frame: frame.id, data: { gdc: { product, event: { name: "setApiToken", data } } } });
    return { ...frame, handed: token };
  }

  /**
   * Reports whether a message must be kept from the portal. Cloud's reminder goes by the browser's clock, so it is not used.
   * A failed command's answer might repeat a token, and all our tokens start alike, with their header.
   * @param {Dashboard} d @param {Message} message
   */
  static #concernsToken({ grant: { token } }, message) {
    if (!token) return false;
    const asksForOne = message.name === "listeningForApiToken" || message.name === "apiTokenIsAboutToExpire";
    return asksForOne || JSON.stringify(message).includes(token.split(".")[0]);
  }

  /**
   * A cover needs evidence that there is no dashboard. Silence is none, since some dashboards may work and post nothing.
   * @param {Dashboard} d @param {number} at @param {number} now
   * @returns {Omit<View, "content">}
   */
  static view(d, at, now) {
    const { frame, problem } = d;
    if (problem && !frame.inUse && (frame.dead || Repair.outlastsFrame(problem))) {
      const report = { state: problem.source === "check" && !d.viaGateway ? "silent" : "error", cause: problem.cause };
      return { cover: problem.source === "page" ? undefined : problem, report };
    }
    if (frame.hasLeft || (frame.dead && !frame.inUse)) return { bar: problem ?? { cause: "reconnecting" }, blank: true, report: { state: "loading" } };
    const isSilent = frame.progress.state === "loading" && at - frame.newsAt >= DashboardState.SILENCE;
    const report = { state: isSilent ? "silent" : frame.progress.state, cause: frame.progress.cause };
    // A renewal that fails is no news to a person while the session still lasts.
    const isImpaired = !frame.inUse || frame.dead || d.todo !== undefined || now >= (d.shared ?? d.grant).expires;
    if (problem && isImpaired) return { bar: problem, report };
    return { bar: isSilent && !d.dismissed ? { cause: "silent" } : undefined, report };
  }
}
