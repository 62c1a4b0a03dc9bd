// The part of the state machine that keeps a dashboard's GoodData session alive without touching its frame.
// It goes on in a hidden tab, so that the filters are still there when the person comes back.
"use strict";

class Upkeep {
  /** A browser that holds GoodData's cookie asks this often whether the session is still alive. */
  static LOOK_EVERY = 15_000;
  /** Other frames leave a look or a renewal to the frame that began it for this long, in case its tab is closed. */
  static CLAIM = 8000;

  /**
   * Returns which of the browser's two checks are worth making.
   * @param {Dashboard} d
   */
  static waysToLook(d) {
    return { probe: !d.probeForbidden, cookie: d.cookie && d.shared?.check !== "forbidden" };
  }

  /** @param {Dashboard} d @param {Context} context */
  static plan(d, { at, now, effects }) {
    const { shared, frame } = d;
    const known = d.cookie ? shared : d.grant;
    // A renewal's new session would hide that the frames had lost theirs, so it waits for a check that is due.
    if (!known || d.job || frame.dead || (d.suspect && d.todo === "check")) return;
    const isDue = now >= known.renewAt;
    if (!isDue && !d.todo) d.problem = undefined;
    if (at < d.upkeepAt || now < (shared?.claimedUntil ?? 0)) return;

    const ways = Upkeep.waysToLook(d);
    const isFirstLook = shared?.check === undefined && frame.loggedInAt < Infinity && d.lookedAt < frame.openedAt;
    const isRegularLook = shared?.check === "works" && now >= shared.confirmed + Upkeep.LOOK_EVERY;
    // A login that cannot reach GoodData would be lost unseen, so a look comes just before each renewal.
    if (shared && (isDue ? d.lookedAt !== at : isFirstLook || isRegularLook)) {
      effects.push({ type: "look", job: DashboardState.startJob(d, "look", at), probe: ways.probe, cookie: ways.cookie && now < shared.expires });
    } else if (isDue) {
      effects.push({ type: "grant", job: DashboardState.startJob(d, "renew", at), forFrame: false });
    }
    if (shared && d.job) d.shared = { ...shared, claimedUntil: now + Upkeep.CLAIM };
  }

  /** @param {Dashboard} d @param {Job} job @param {DashboardEvent} event @param {Context} context */
  static finish(d, job, event, context) {
    if (event.type === "granted" && event.grant.login) {
      d.job = { ...job, grant: event.grant };
      return void context.effects.push({ type: "logInHidden", job: job.id, probe: !d.probeForbidden, login: event.grant.login });
    }
    if (d.shared) d.shared = { ...d.shared, claimedUntil: 0 };
    if (event.type === "granted") {
      d.grant = event.grant;
      for (const which of /** @type {const} */ (["frame", "spare"])) {
        const frame = d[which];
        // A frame that is still starting may lose it, so it counts as handed only once the frame has loaded.
        const sent = frame?.handed && DashboardState.sendToken(d, frame, d.grant.product, context);
        if (sent && sent.progress.state === "loaded") d[which] = sent;
      }
    } else if (event.type === "loggedInHidden" && event.reachable && job.grant) {
      d.shared = SharedSession.afterLogin(d.shared, job.grant, context.now, "hidden");
    } else if (event.type === "looked") {
      Upkeep.#afterLook(d, event, context);
    } else {
      d.upkeepAt = job.startedAt + Backoff.wait(++d.failures, context.random);
      if (!d.todo) d.problem = event.type === "jobFailed" ? event.failure.problem : { cause: "gooddata_unreachable" };
    }
  }

  /** @param {Dashboard} d @param {Look} look @param {Context} context */
  static #afterLook(d, { reachable, hasSession }, { at, now }) {
    d.lookedAt = at;
    if (!d.shared) return;
    if (hasSession) return void (d.shared = { ...d.shared, check: "works", confirmed: now });
    // A dashboard that has loaded shows that a check which has never worked says nothing.
    const isMissing = d.shared.check === "works" ? now < d.shared.expires : hasSession === false && !d.frame.inUse;
    if (!reachable || isMissing) Object.assign(d, { suspect: true, todo: "check", dueAt: at });
  }
}
