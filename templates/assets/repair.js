// The part of the state machine that gets a dashboard into a frame that has none.
//
// A frame that is known to be dead is replaced once a check finds no fault. A frame that is merely silent may be
// a working dashboard, so it stays, and a spare frame tries out of view. The spare takes its place only if it gets further.
"use strict";

class Repair {
  /** A check is made once a frame has posted nothing for MUTE, or has got no further for STALLED. */
  static MUTE = 4000;
  static STALLED = 6000;
  /** After this many spares that did no better, a silent frame is left alone. */
  static SPARES = 2;
  /** A frame that has worked for this long has its earlier failures forgotten. */
  static STABLE = 30_000;
  /** These last until someone changes a setting, so they are tried again more rarely than a fault. */
  static #REFUSALS = ["gooddata_refused", "no_permissions", "framing_refused", "blocked", "handoff_invalid", "signed_out"];

  /**
   * Reports whether only a new frame can show that a problem is over. Its cover then stays while that frame loads.
   * @param {Problem} problem
   */
  static outlastsFrame({ source, cause }) {
    return source === "frame" || cause === "blocked";
  }

  /**
   * Returns when to check a frame that has just been opened. Only a check can tell how a pending login of the gateway's ends.
   * @param {Grant} grant @param {number} openedAt
   */
  static firstCheckAt({ pending }, openedAt) {
    return pending ? openedAt : openedAt + Repair.MUTE;
  }

  /** @param {Dashboard} d @param {Context} context */
  static plan(d, context) {
    const { at, isShown, effects } = context;
    if (d.frame.inUse && !d.todo && !d.problem && at - d.frame.openedAt > Repair.STABLE) d.failures = 0;
    if (!d.frame.dead && d.shared && d.frame.loggedInAt < d.shared.lapsed) {
      Object.assign(d, { frame: { ...d.frame, dead: true }, job: undefined, spare: undefined });
      Repair.setBack(d, "login", undefined, d.frame.openedAt, context);
    }
    // A page that nobody sees makes no repair. It still finds out what became of its session, since renewals wait for that.
    if (d.job || !d.todo || at < d.dueAt || !(isShown || (d.todo === "check" && d.suspect && !d.frame.dead))) return;
    const job = DashboardState.startJob(d, d.todo, at);
    if (d.todo !== "check") return void effects.push({ type: "grant", job, forFrame: true });
    effects.push({ type: "check", job, ...Upkeep.waysToLook(d), withLogin: !d.frame.inUse && !d.unreachable });
  }

  /**
   * Counts a failure, and plans the next step for after the backoff.
   * @param {Dashboard} d @param {Dashboard["todo"]} todo @param {Problem | undefined} problem
   * @param {number} since when the attempt that failed began
   * @param {Context} context
   */
  static setBack(d, todo, problem, since, { random }) {
    const refused = Repair.#REFUSALS.includes(problem?.cause ?? "");
    const failures = refused === d.refused ? d.failures + 1 : 1;
    const wait = refused ? Backoff.wait(failures + 2, random, Backoff.REFUSAL) : Backoff.wait(failures, random);
    Object.assign(d, { todo, dueAt: since + wait, failures, refused, problem: problem ?? d.problem });
  }

  /**
   * A person has come back to the tab, so a retry need not wait any longer.
   * @param {Dashboard} d @param {Context} context
   */
  static hurry(d, { at }) {
    if (d.problem) Object.assign(d, { dueAt: Math.min(d.dueAt, at), upkeepAt: at });
  }

  /**
   * A person has pressed the button. That replaces the frame, unless it has loaded and may still work.
   * @param {Dashboard} d @param {Context} context
   */
  static retryNow(d, context) {
    if (d.frame.inUse && d.problem && !d.frame.dead) return Repair.hurry(d, context);
    if (d.job?.kind !== "login") Object.assign(d, { job: undefined, todo: "login", dueAt: context.at });
  }

  /** @param {Dashboard} d @param {Job} job @param {Grant} grant @param {Context} context */
  static open(d, job, grant, context) {
    const { at, effects } = context;
    const frame = FrameState.opened(++d.lastId, grant, at);
    Object.assign(d, { grant, todo: "check", suspect: false, missing: false });
    if (grant.login) effects.push({ type: "open", frame: frame.id, login: grant.login });
    if (job.kind === "spare") {
      Object.assign(d, { spare: frame, spares: d.spares + 1, dueAt: at + DashboardState.SILENCE, problem: undefined });
      if (d.frame.handed) d.frame = DashboardState.sendToken(d, d.frame, grant.product, context);
      return;
    }
    const problem = d.problem && Repair.outlastsFrame(d.problem) ? d.problem : undefined;
    Object.assign(d, { frame, problem, spare: undefined, spares: 0, dismissed: false, dueAt: Repair.firstCheckAt(grant, at) });
  }

  /**
   * Decides what follows from the frame in view having changed.
   * @param {Dashboard} d @param {Frame} before @param {Context} context
   */
  static afterNews(d, before, context) {
    const { frame } = d;
    const { state, cause = "", isOurs } = frame.progress;
    const isNew = frame.id !== before.id || state !== before.progress.state || cause !== (before.progress.cause ?? "");
    if (isNew && state !== "loading" && d.job?.kind !== "renew") Object.assign(d, { job: undefined, spare: undefined });

    if (isNew && state === "loaded") {
      // A dashboard that loads has a session now, whichever frame's login that came from.
      const loggedInAt = d.shared && context.now < d.shared.expires ? context.now : frame.loggedInAt;
      d.frame = { ...frame, inUse: true, dead: false, loggedInAt };
      Object.assign(d, { todo: undefined, problem: undefined, suspect: false, missing: false, cookieless: 0, spare: undefined });
    } else if (isNew && state === "error") {
      const isOutage = cause === Products.DOWN.cause && !isOurs;
      if (!isOutage || !frame.inUse) d.frame = { ...frame, inUse: false, dead: true }; // a dashboard keeps its figures through an outage
      const todo = cause === Products.DENIED.cause ? "login" : "check";
      Repair.setBack(d, todo, { cause, source: isOurs ? "page" : "frame" }, frame.openedAt, context);
    } else if (frame.newsAt !== before.newsAt && !frame.inUse && !frame.dead && d.job?.kind !== "login") {
      if (d.job?.kind === "spare") d.job = undefined;
      Object.assign(d, { todo: "check", dueAt: context.at + (frame.spoke ? Repair.STALLED : Repair.MUTE) });
    }
  }

  /** @param {Dashboard} d @param {Job} job @param {Look & {diagnosis: Diagnosis}} found @param {Context} context */
  static afterCheck(d, job, found, context) {
    const { diagnosis, hasSession } = found;
    const { at, now } = context;
    d.probeForbidden ||= Boolean(diagnosis.probeForbidden);
    d.unreachable = !found.reachable && !d.probeForbidden;
    if (d.shared && diagnosis.checkForbidden) d.shared = { ...d.shared, check: "forbidden" };
    if (d.shared && hasSession) d.shared = { ...d.shared, check: "works", confirmed: now };
    const problem = Repair.#problemIn(d, diagnosis);
    d.suspect = d.cookie && !hasSession;

    // A new login loses every dashboard's filters, and a fault can begin in the middle of a check.
    // So the session counts as lost only if two checks in a row find it missing and GoodData well.
    const isMissing = hasSession === false && (!problem || problem.cause === "gooddata_refused");
    const wasMissing = d.missing;
    d.missing = isMissing;
    if (isMissing && d.shared?.check === "works") {
      if (!wasMissing) return void (d.dueAt = at);
      // The second is a margin for the frames' ideas of the gateway's clock, which differ a little.
      d.shared = { ...d.shared, lapsed: Math.max(d.shared.lapsed, now - (at - job.startedAt) - 1000) };
    }
    if (d.frame.inUse) return Repair.#afterCheckInUse(d, job, problem, hasSession, context);

    // GoodData takes the gateway's login, and the browser has no session. Once, its own login may have failed. Twice, it drops the cookie.
    const isCookieless = isMissing && diagnosis.cause === "blocked" && !problem && !d.frame.dead;
    const isBlocked = isCookieless && ++d.cookieless > 1;
    if (problem || isCookieless || (d.frame.hasLeft && !d.frame.dead)) {
      Object.assign(d, { frame: { ...d.frame, dead: true }, spare: undefined });
      if (problem) return Repair.setBack(d, "check", problem, job.startedAt, context);
      if (isBlocked) return Repair.setBack(d, "login", { cause: "blocked", source: "check" }, job.startedAt, context);
      // GoodData sends frame after frame to its sign-in, although it takes the gateway's token.
      const keepsLeaving = d.frame.hasLeft && (d.failures >= 2 || d.refused) && at - d.frame.openedAt < Repair.STABLE;
      return Repair.setBack(d, "login", keepsLeaving ? { cause: "gooddata_refused", source: "frame" } : undefined, d.frame.openedAt, context);
    }
    if (d.frame.dead) return void Object.assign(d, { todo: "login", dueAt: at });
    Object.assign(d, { problem: undefined, suspect: false, todo: "spare", dueAt: d.frame.newsAt + DashboardState.SILENCE });
    if (d.spares >= Repair.SPARES) Object.assign(d, { todo: undefined, spare: undefined, frame: { ...d.frame, inUse: true } });
  }

  /**
   * A dashboard in use is never covered or replaced for a fault. The check is repeated until the fault is over.
   * @param {Dashboard} d @param {Job} job @param {Problem | undefined} problem @param {boolean | undefined} hasSession @param {Context} context
   */
  static #afterCheckInUse(d, job, problem, hasSession, context) {
    if (problem) return Repair.setBack(d, "check", problem, job.startedAt, context);
    if (d.shared?.check === "works" && !hasSession) return Repair.setBack(d, "check", undefined, job.startedAt, context);
    Object.assign(d, { todo: undefined, problem: undefined, suspect: false });
    if (d.frame.progress.state === "error") d.frame = { ...d.frame, progress: Products.LOADED }; // no event says that an outage is over
  }

  /** @param {Dashboard} d @param {Diagnosis} diagnosis @returns {Problem | undefined} */
  static #problemIn(d, { cause, title, text, reference }) {
    const isDisproved = cause === "framing_refused" && (d.frame.spoke || d.frame.inUse);
    if (cause && cause !== "blocked" && !isDisproved) return { cause, title, text, reference, source: "check" };
    return d.unreachable ? { cause: "gooddata_unreachable", reference, source: "check" } : undefined;
  }
}
