// The thin layer around machine.js. It turns what happens in the browser into events, carries out the effects that
// every page has, and shows the view. It decides nothing. frame.js adds the effects of an embed's page.
"use strict";

/**
 * @typedef {object} Extras what one kind of page adds
 * @property {() => Promise<{answer?: Status, failure?: Failure}>} refresh brings the page up to date with the person's rights
 * @property {DashboardFacts} [dashboard]
 * @property {(effect: DashboardEffect) => void} [perform]
 * @property {(view: View, state: State) => void} show
 */

class Runner {
  /** The page's own clock. The wall clock can be set back, and the other stops in sleep, so it takes the longer step. */
  #clock = { at: 0, wall: Date.now(), steady: performance.now() };
  #channel = new BroadcastChannel(Page.channel);
  /** @type {State} */ #state;
  /** @type {Extras} */ #extras;

  /** @param {Extras} extras */
  constructor(extras) {
    const facts = Page.facts(document);
    this.#extras = extras;
    this.#state = Machine.initial({
      status: Page.status(document), visible: !document.hidden, canReload: "canReload" in facts,
      // A tab on first-party mode's second host has no sign-in route of its own.
      reloadsToSignIn: window === top ? "framed" in facts : !Page.isInOwnTab(),
      retry: "retries" in facts ? { failures: Runner.#countFailure(), atLeast: Number(facts.retries) * 1000 } : undefined,
    }, extras.dashboard, this.#moment());
  }

  start() {
    this.#channel.onmessage = ({ data }) => {
      if (data.doubt) return this.dispatch({ type: "hint", who: data.who });
      const { asked, now, who, rights, ends } = data;
      const age = Date.now() - asked;
      if (who !== undefined && age >= 0) this.dispatch({ type: "status", askedAt: this.#moment().at - age, status: { now, who, rights, ends } });
    };
    const noteVisibility = () => this.dispatch({ type: "visibility", visible: !document.hidden });
    for (const type of ["visibilitychange", "resume"]) document.addEventListener(type, noteVisibility);
    addEventListener("pagehide", () => this.dispatch({ type: "visibility", visible: false }));
    addEventListener("pageshow", ({ persisted }) => {
      if (!persisted) return;
      this.dispatch({ type: "restored" });
      noteVisibility();
    });
    addEventListener("online", () => this.dispatch({ type: "hint" }));
    addEventListener("click", ({ target }) => {
      if (!(target instanceof Element)) return;
      if (target.closest("[data-notice-retry]")) this.dispatch({ type: "retry" });
      if (target.closest("[data-notice-dismiss]")) this.dispatch({ type: "dismiss" });
      if (target.closest("[data-notice-reload]")) top?.location.reload();
    });
    setInterval(() => this.dispatch({ type: "tick" }), 1000);
    this.dispatch({ type: "tick" });
  }

  /** @param {PageEvent} event */
  dispatch(event) {
    const moment = this.#moment();
    const { state, effects } = Machine.step(this.#state, event, moment);
    this.#state = state;
    this.#extras.show(Machine.view(state, moment.at), state);
    for (const effect of effects) void this.#perform(effect);
  }

  /** @returns {Moment} */
  #moment() {
    const [wall, steady] = [Date.now(), performance.now()];
    this.#clock = { at: this.#clock.at + Math.max(wall - this.#clock.wall, steady - this.#clock.steady), wall, steady };
    return { at: this.#clock.at, random: Math.random(), stored: this.#extras.dashboard?.cookie ? Page.recall("localStorage", "") : undefined };
  }

  /** @param {Effect} effect */
  async #perform(effect) {
    switch (effect.type) {
      case "ask": {
        const asked = Date.now();
        const { answer, failure } = await Gateway.status();
        if (failure) return this.dispatch({ type: "statusFailed", askedAt: effect.askedAt, failure });
        this.#channel.postMessage({ asked, wall: Date.now(), ...answer }); // wall is for pages of the last release that are still open
        return this.dispatch({ type: "status", askedAt: effect.askedAt, status: answer });
      }
      case "refresh": {
        const { answer, failure } = await this.#extras.refresh();
        if (failure) return this.dispatch({ type: "refreshFailed", failure });
        return answer && this.dispatch({ type: "refreshed", status: answer });
      }
      case "reload":
        // A reload of the answer to a form would send that form again, perhaps as the next person.
        return this.#state.session.page.canReload ? location.reload() : location.replace(Page.facts(document).home ?? "/");
      default:
        this.#extras.perform?.(/** @type {DashboardEffect} */ (effect));
    }
  }

  /** Counts one more failure of this address, and returns how many there have been in a row, which a reload would otherwise forget. */
  static #countFailure() {
    const key = "failures " + location.pathname;
    const last = Page.recall("sessionStorage", key);
    const failures = Math.abs(Date.now() - last?.at) < 3 * Backoff.FAULT ? last.failures + 1 : 1;
    return Page.remember("sessionStorage", key, { failures, at: Date.now() }) ? failures : Infinity;
  }
}
