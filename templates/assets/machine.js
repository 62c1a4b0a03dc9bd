// The state machine that every open page runs. It is pure: it reads no clock, storage or network, and changes
// none of its arguments. runner.js feeds it events and carries out its effects. docs/open-pages.md lists the states.
//
// Each step first records what the event says, and then compares the state with what it should be and names the
// next thing to do. A page with no dashboard has only the session's part, which is in session-state.js.
"use strict";

/**
 * @typedef {object} Problem why a page cannot show what it should
 * @property {string} cause
 * @property {string} [title] the gateway's own words, which take the place of the page's
 * @property {string} [text]
 * @property {string} [reference] what IT can find in the log
 * @property {"check" | "frame" | "page"} [source] a check's finding, a message of GoodData's, or a page of ours in its frame
 *
 * @typedef {object} Failure a call to the gateway that did not succeed
 * @property {Problem} [problem] absent if nobody is signed in, which is no fault: the next status says what to do
 * @property {number} [status] the HTTP status, if the gateway itself answered
 *
 * @typedef {object} Moment what comes with every event
 * @property {number} at the page's own clock, in milliseconds. It never goes back, and it counts sleep.
 * @property {number} random from 0 to 1
 * @property {Shared} [stored] what the browser's other frames have stored of GoodData's session
 *
 * @typedef {SessionEvent | DashboardEvent} PageEvent
 * @typedef {SessionEffect | DashboardEffect} Effect
 * @typedef {{session: Session, dashboard?: Dashboard}} State
 *
 * @typedef {object} View what a state looks like
 * @property {"shown" | "concealed" | "removed"} content concealed content keeps its filters, and may be shown again
 * @property {Problem} [cover] a notice in place of the content
 * @property {Problem} [bar] a notice above a dashboard
 * @property {boolean} [blank] whether GoodData's frame is hidden even with no cover
 * @property {{state: string, cause?: string, cleared?: boolean}} [report] what the page around an embed is told
 */

class Machine {
  /**
   * @param {PageFacts} page
   * @param {DashboardFacts | undefined} dashboard
   * @param {Moment} moment
   * @returns {State}
   */
  static initial(page, dashboard, moment) {
    return { session: SessionState.initial(page, moment), dashboard: dashboard && DashboardState.initial(dashboard, moment) };
  }

  /**
   * @param {State} state
   * @param {PageEvent} event
   * @param {Moment} moment
   * @returns {{state: State, effects: Effect[]}}
   */
  static step(state, event, moment) {
    /** @type {Effect[]} */
    const effects = [];
    const session = SessionState.next(state.session, event, moment, effects);
    if (!state.dashboard || session.gone) return { state: { session }, effects };
    const context = { ...moment, now: moment.at + session.clockOffset, isShown: SessionState.isShown(session, moment.at), effects };
    return { state: { session, dashboard: DashboardState.next(state.dashboard, event, context) }, effects };
  }

  /**
   * @param {State} state
   * @param {number} at
   * @returns {View}
   */
  static view({ session, dashboard }, at) {
    const problem = session.problem ?? (session.gone ? undefined : session.refreshProblem);
    if (session.gone && session.latest?.who === "") {
      return { content: "removed", cover: { cause: "signed_out" }, report: { state: "signed-out" } };
    }
    const failed = problem && { state: "error", cause: problem.cause };
    if (session.gone) return { content: "removed", cover: problem, report: { ...(failed ?? { state: "loading" }), cleared: true } };

    const own = dashboard && DashboardState.view(dashboard, at, at + session.clockOffset);
    if (!SessionState.isShown(session, at)) {
      if (problem && session.visible) return { content: "concealed", cover: problem, report: failed };
      return { ...own, content: "concealed", cover: undefined }; // a dashboard's cover may name the person's account
    }
    // Only a person can end this one, so it comes before any notice that promises a retry.
    if (own && problem?.cause === "intercepted") {
      return { content: "shown", blank: own.blank, [own.cover ? "cover" : "bar"]: problem, report: failed };
    }
    // In first-party mode a dashboard's own calls go through the gateway, so they are failing too.
    const bar = dashboard?.viaGateway && !own?.cover ? problem : undefined;
    return { ...own, content: "shown", bar: bar ?? own?.bar };
  }
}
