// A model of one of the gateway's pages: the list, an embed's page, or the refusal that takes the place of either.
const { App } = require("./app.js");
const { Machine } = require("./machine.js");

class Page {
  apps = new Map();
  loads = 0;
  failedLoads = 0;

  constructor(world, tab, name) {
    Object.assign(this, { world, tab, name });
    this.#load();
  }

  /** Returns a callback that does nothing once the page has been reloaded. */
  listener(action) {
    const { loads } = this;
    return (...values) => loads === this.loads && action(...values);
  }

  /** The page's own clock has another origin than the gateway's. */
  get #at() {
    return this.world.now - 1_600_000_000_000;
  }

  get #moment() {
    return { at: this.#at, random: this.world.random(), stored: this.world.stored };
  }

  get app() {
    return this.apps.get(this.state.dashboard?.frame.id);
  }

  #load() {
    const { world } = this;
    this.loads++;
    this.apps.clear();
    const isFailure = world.gateway === "storeless";
    this.failedLoads = isFailure ? this.failedLoads + 1 : 0;
    this.refusal = isFailure ? "store_unavailable" : world.session ? world.refusal(this.name)?.problem.cause : "signed_out";
    /** The status that the content was made for. */
    this.status = isFailure ? undefined : world.status();
    const grant = this.refusal || this.name === "portal" ? undefined : world.grant(true);
    const retry = isFailure ? { failures: this.failedLoads, atLeast: 5000 } : undefined;
    const facts = { status: this.status, visible: this.tab.visible, canReload: true, reloadsToSignIn: false, retry };
    this.state = Machine.initial(facts, grant && { grant, cookie: world.mode === "direct" }, this.#moment);
    if (grant) this.apps.set(0, new App(this, 0, grant.login));
    this.tick();
    const keepTicking = this.listener(() => {
      // Browsers run a hidden tab's timers as rarely as once a minute.
      if (this.tab.visible || world.now - this.tickedAt >= 60_000) this.tick();
      world.after(1000, keepTicking);
    });
    world.after(world.random() * 1000, keepTicking);
  }

  tick() {
    this.tickedAt = this.world.now;
    this.dispatch({ type: "tick" });
  }

  dispatch(event) {
    const { state, effects } = Machine.step(this.state, event, this.#moment);
    this.state = state;
    this.view = Machine.view(state, this.#at);
    const closed = [...this.apps.values()].filter(({ id }) => id !== state.dashboard?.spare?.id && id !== state.dashboard?.frame.id);
    for (const { id } of closed) this.apps.delete(id);
    this.world.watch(this, { event, effects, closed });
    for (const effect of effects) this.#perform(effect);
  }

  #perform(effect) {
    const { world } = this;
    const { job } = effect;
    const dispatch = this.listener((event) => this.dispatch(event));
    const call = (serve, done) => world.call(() => (world.refusal(this.name) ? { failure: world.refusal(this.name) } : serve()), this.listener(done));
    const probe = (done) => (effect.probe ? world.reach(8000, (outcome) => done(outcome === "answered")) : done(true));
    const hasSession = (isWanted, done) => {
      if (!isWanted) return done(undefined);
      world.reach(12_000, (outcome) => done(outcome === "hung" ? undefined : outcome === "answered" && !["down", "no data"].includes(world.gooddata) && world.hasCookie()));
    };
    switch (effect.type) {
      case "ask":
        world.statusCalls++;
        return world.call(() => ({ answer: world.status() }), this.listener(({ answer, failure }) => {
          if (failure) return dispatch({ type: "statusFailed", askedAt: effect.askedAt, failure });
          world.broadcast({ type: "status", askedAt: effect.askedAt, status: answer }, this);
          dispatch({ type: "status", askedAt: effect.askedAt, status: answer });
        }));
      case "refresh":
        if (this.refusal) return world.after(0, () => dispatch({ type: "refreshFailed", failure: { status: 404 } }));
        return call(() => ({ answer: world.status() }), ({ answer, failure }) => {
          if (answer?.who === this.status.who) this.status = answer;
          dispatch(failure ? { type: "refreshFailed", failure } : { type: "refreshed", status: answer });
        });
      case "reload":
        return world.after(0, this.listener(() => this.#load()));
      case "look":
        return hasSession(effect.cookie, (has) => {
          if (has) dispatch({ type: "looked", job, hasSession: has, reachable: true });
          else probe((reachable) => dispatch({ type: "looked", job, hasSession: has, reachable }));
        });
      case "check": {
        const results = {};
        const join = (more) => {
          const { reachable, answer, failure } = Object.assign(results, more);
          if (reachable === undefined || !(answer || failure)) return;
          if (failure) return dispatch({ type: "jobFailed", job, failure });
          hasSession(effect.cookie && reachable && answer.cause !== "gooddata_unavailable", (has) => {
            dispatch({ type: "checked", job, diagnosis: answer, reachable, hasSession: has });
          });
        };
        probe((reachable) => join({ reachable }));
        return call(() => world.diagnose(effect.withLogin), join);
      }
      case "grant":
        return call(() => ({ answer: world.grant(effect.forFrame) }), ({ answer, failure }) => {
          dispatch(failure ? { type: "jobFailed", job, failure } : { type: "granted", job, grant: answer });
        });
      case "open":
        return this.apps.set(effect.frame, new App(this, effect.frame, effect.login));
      case "logInHidden":
        return world.reach(15_000, this.listener((outcome) => {
          if (outcome === "answered") world.logIn(effect.login);
          if (outcome === "hung") dispatch({ type: "loggedInHidden", job, reachable: false });
          else probe((reachable) => dispatch({ type: "loggedInHidden", job, reachable }));
        }));
      case "send":
        return this.apps.get(effect.frame).receive(effect.data);
      case "store":
        if (world.stored !== null) world.stored = effect.shared; // null stands for a browser that denies storage
    }
  }
}

module.exports = { Page };
