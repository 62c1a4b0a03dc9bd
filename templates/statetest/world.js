// A model of a gateway, GoodData and one browser, on a fake clock. Its pages run the real state machine,
// and page.js in this folder does for them what runner.js and frame.js do in a browser.
const { Page } = require("./page.js");

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const VALIDITY = 15 * MINUTE;
const MODES = ["direct", "first-party", "cloud"];

/** Returns a function that gives the same numbers, from 0 to 1, for the same seed. */
function seeded(seed) {
  let state = (Math.imul(seed + 1, 2654435761) >>> 0) % 2147483646 + 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

class World {
  now = 1_700_000_000_000;
  /** The gateway is up, down, hanging, storeless, or intercepted by a proxy in front. */
  gateway = "up";
  /** GoodData is up, down (503), hanging, failing only logins or only data calls, or cut off from the browser alone. */
  gooddata = "up";
  session = { person: "ada", id: 1 };
  /** The people who have lost the right to the dashboard "finance", and those whom GoodData refuses. */
  denied = new Set();
  refused = new Set();
  policy = 0;
  /** GoodData's cookie, in direct mode. */
  cookie;
  blocksCookies = false;
  /** Whether GoodData's pages post nothing at all. */
  mute = false;
  stored;
  tabs = [];
  mints = [];
  statusCalls = 0;
  /** Called after every step of every page. */
  watch = () => {};
  #queue = [];
  #sessions = 1;

  constructor(mode, seed = 1) {
    this.mode = mode;
    this.random = seeded(seed);
    this.#everySecond();
  }

  get pages() {
    return this.tabs.flatMap((tab) => tab.pages);
  }

  after(delay, action) {
    const at = this.now + delay;
    this.#queue.splice(this.#queue.findLastIndex((item) => item.at <= at) + 1, 0, { at, action });
  }

  /** Returns the time that a message takes one way. */
  latency() {
    return 5 + this.random() * 150;
  }

  run(duration) {
    const end = this.now + duration;
    while (this.#queue[0].at <= end) {
      const { at, action } = this.#queue.shift();
      this.now = at;
      action();
    }
    this.now = end;
    return this;
  }

  /** The browser stops, and the rest of the world goes on. */
  sleep(duration) {
    for (const item of this.#queue) item.at += duration;
    this.now += duration;
    if (this.mode === "direct") this.#pollApps();
    for (const page of this.pages) page.tick();
  }

  dropSessions() {
    this.cookie = undefined;
    this.#pollApps();
  }

  #pollApps() {
    for (const page of this.pages) for (const app of page.apps.values()) app.poll();
  }

  #everySecond() {
    this.#pollApps();
    this.after(SECOND, () => this.#everySecond());
  }

  /** Opens a tab whose pages show the named dashboards, or for "portal" the list. */
  openTab(...names) {
    const tab = { visible: true, pages: [] };
    this.tabs.push(tab);
    for (const name of names) tab.pages.push(new Page(this, tab, name));
    return tab;
  }

  setVisible(tab, visible) {
    tab.visible = visible;
    for (const page of tab.pages) page.dispatch({ type: "visibility", visible });
  }

  broadcast(event, sender) {
    for (const page of this.pages) if (page !== sender) this.after(1, page.listener(() => page.dispatch(event)));
  }

  signIn(person) {
    this.session = { person, id: ++this.#sessions };
  }

  /** A sign-out in this browser ends on a page of the gateway's, which tells the others. */
  signOut() {
    this.session = undefined;
    this.broadcast({ type: "hint", who: "" });
  }

  status() {
    const { person, id } = this.session ?? {};
    if (!person) return { now: this.now, who: "", rights: "", ends: 0 };
    const who = this.mode === "direct" ? person : person + id;
    return { now: this.now, who, rights: `${this.denied.has(person)} ${this.policy}`, ends: this.now + 120 * MINUTE };
  }

  /** Returns why the gateway refuses the named dashboard, if it does. */
  refusal(name) {
    if (!this.session) return { status: 401 };
    if (name === "finance" && this.denied.has(this.session.person)) return { status: 403, problem: { cause: "embed_denied", title: "t", reference: "R" } };
  }

  /** Calls the gateway. serve returns {answer} or {failure}, and may add the time that it took. */
  call(serve, done) {
    const started = this.now;
    this.after(this.latency(), () => {
      const offline = { failure: { problem: { cause: "offline" } } };
      const result = {
        down: () => offline,
        hanging: () => ({ ...offline, took: 8 * SECOND - (this.now - started) }),
        intercepted: () => ({ failure: { problem: { cause: "intercepted" } } }),
        storeless: () => ({ failure: { status: 503, problem: { cause: "store_unavailable", title: "t", reference: "R" } } }),
        up: serve,
      }[this.gateway]();
      this.after(Math.max(result.took ?? 0, this.latency()), () => done(result));
    });
  }

  grant(forFrame) {
    const { person } = this.session;
    const grant = { now: this.now, expires: this.now + VALIDITY, renewAt: this.now + 12 * MINUTE, who: this.status().who };
    if (this.mode === "first-party") return { ...grant, expires: this.now + 600 * MINUTE, login: forFrame ? { person } : undefined };
    this.mints.push(this.now);
    if (this.mode === "direct") return { ...grant, login: { person, expires: grant.expires } };
    return { ...grant, token: `header.${person}.${grant.expires}`, product: "dashboard", login: forFrame ? { person } : undefined };
  }

  diagnose(withLogin) {
    const isFirstParty = this.mode === "first-party";
    const found = (cause) => ({ answer: { cause, reference: "R", title: isFirstParty ? "t" : undefined } });
    if (this.gooddata === "hanging") return { ...found(isFirstParty ? "gooddata_timeout" : ""), took: 6 * SECOND };
    if (this.gooddata === "down") return found("gooddata_unavailable");
    if (!withLogin && !isFirstParty) return this.gooddata === "no data" && this.mode === "direct" ? found("gooddata_unavailable") : { answer: { cause: "" } };
    this.mints.push(this.now);
    if (this.gooddata === "no logins" || this.gooddata === "no data") return found("gooddata_unavailable");
    if (this.refused.has(this.session.person)) return found("gooddata_refused");
    return { answer: { cause: this.mode === "direct" ? "blocked" : "" } };
  }

  /** The browser calls GoodData. done gets "answered", "failed", or after the timeout "hung". */
  reach(timeout, done) {
    this.after(this.latency(), () => {
      const isCut = this.gooddata === "cut off" || (this.mode === "first-party" && this.gateway === "down");
      if (this.gooddata === "hanging") this.after(timeout, () => done("hung"));
      else done(isCut ? "failed" : "answered");
    });
  }

  hasCookie() {
    return this.cookie !== undefined && this.now < this.cookie.expires;
  }

  /** Returns whether GoodData takes a login from the browser. A failure leaves the older cookie. */
  logIn({ person, expires }) {
    const takes = !["down", "no logins"].includes(this.gooddata) && !this.refused.has(person);
    if (takes && this.mode === "direct" && !this.blocksCookies) this.cookie = { person, expires };
    return takes;
  }
}

module.exports = { World, MODES, SECOND, MINUTE, seeded };
