// A model of GoodData's page in one frame. It is blank, then broken or starting, and then working until its session ends.

class App {
  phase = "blank";
  #token;

  constructor(page, id, login) {
    const { world } = page;
    Object.assign(this, { page, world, id, person: login.person });
    world.reach(120_000, this.#whileOpen((outcome) => {
      const isServed = outcome === "answered" && (world.mode === "direct" ? world.logIn(login) : world.gooddata !== "down");
      Object.assign(this, isServed ? { phase: "starting" } : { phase: "broken", brokenAt: world.now });
      if (isServed) this.#start();
      else if (outcome === "answered" && world.mode === "first-party") this.#postRaw({ embedgate: { state: "error", cause: "gooddata_unavailable" } });
      this.load();
    }));
  }

  #whileOpen(action) {
    return this.page.listener((...values) => this.page.apps.get(this.id) === this && action(...values));
  }

  load() {
    this.world.after(this.world.latency(), this.#whileOpen(() => this.page.dispatch({ type: "load", frame: this.id })));
  }

  #postRaw(data) {
    this.page.dispatch({ type: "message", frame: this.id, data });
  }

  post(name, data, product = "dashboard") {
    if (!this.world.mute) this.#postRaw({ gdc: { product, event: { name, data } } });
  }

  #start() {
    this.world.after(this.world.latency(), this.#whileOpen(() => {
      if (this.world.mode !== "cloud") return this.#fetchData();
      for (const product of ["analyticalDesigner", "dashboard"]) this.post("listeningForApiToken", {}, product);
    }));
  }

  receive({ gdc }) {
    const isFirst = !this.#token;
    this.#token = gdc.event.data.token;
    if (isFirst) this.world.after(1, this.#whileOpen(() => this.#fetchData()));
  }

  #hasSession() {
    const { world } = this;
    if (world.mode === "direct") return world.hasCookie();
    if (world.refused.has(this.person)) return false;
    return world.mode !== "cloud" || world.now < Number(this.#token.split(".").slice(2).join(".")) + 60_000;
  }

  #fetchData() {
    const { world } = this;
    this.post("loadingStarted");
    world.after(world.random() * 3000, this.#whileOpen(() => world.reach(120_000, this.#whileOpen((outcome) => {
      const isDown = ["down", "no data"].includes(world.gooddata) || (world.mode !== "direct" && world.gooddata === "no logins");
      if (outcome !== "answered" || isDown) {
        Object.assign(this, { phase: "broken", brokenAt: world.now });
        if (world.random() < 0.5) this.post("platform"); // GoodData's page may or may not say so
      } else if (this.#hasSession()) {
        this.phase = "working";
        this.post("loaded");
      } else {
        this.#die();
      }
    }))));
  }

  /** The Platform's page stops for good when its session ends. Cloud's lasts until GoodData refuses a call. */
  poll() {
    if (this.phase === "working" && (this.world.mode !== "cloud" || this.world.gooddata === "up") && !this.#hasSession()) this.#die();
  }

  #die() {
    this.phase = "dead";
    if (this.world.mode === "cloud" && !this.world.refused.has(this.person)) this.load(); // GoodData's own sign-in
  }

  /** Whether it works now, and would go on working if it were left alone. */
  get works() {
    return this.phase === "working" && this.#hasSession();
  }
}

module.exports = { App };
