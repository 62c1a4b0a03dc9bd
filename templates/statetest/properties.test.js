// The promises in docs/open-pages.md, checked at every step of generated histories.
// EMBEDGATE_HISTORIES sets how many histories each mode gets, and EMBEDGATE_SEED runs just one.
const assert = require("node:assert/strict");
const { test } = require("node:test");
const { World, MODES, SECOND, MINUTE } = require("./world.js");

const { EMBEDGATE_HISTORIES = 100, EMBEDGATE_SEED } = process.env;
const seeds = EMBEDGATE_SEED ? [Number(EMBEDGATE_SEED)] : Array.from({ length: Number(EMBEDGATE_HISTORIES) }, (_, i) => i);

/** The faults that make each cause true. */
const TRUE_OF = {
  offline: ["gateway down", "gateway hanging"],
  intercepted: ["gateway intercepted"],
  store_unavailable: ["gateway storeless"],
  gooddata_unreachable: ["gooddata cut off", "gooddata hanging", "gateway down"],
  gooddata_timeout: ["gooddata hanging"],
  gooddata_unavailable: ["gooddata down", "gooddata no logins", "gooddata no data", "gooddata hanging", "gooddata cut off", "gateway down"],
};

/** A History does things to a world at random, and watches that each page keeps the promises. */
class History {
  log = [];
  /** When each fault was last seen, when anything last happened, and when the computer last woke. */
  faultAt = {};
  eventAt = 0;
  wokeAt = 0;
  checked = { stale: 0, recovered: 0, kept: 0, causes: 0 };

  constructor(mode, seed) {
    const world = (this.world = new World(mode, seed));
    this.start = this.eventAt = world.now;
    world.watch = (page, step) => this.#check(page, step);
    world.openTab("portal", "sales", "finance");
    for (let i = 0; i < 12; i++) {
      this.#act();
      this.#wait(this.#pick([1, 3, 10, 25, 45]) * SECOND * (0.5 + world.random()));
    }
    this.#do("all faults end", () => Object.assign(world, { gateway: "up", gooddata: "up" }));
    if (!world.session) this.#change("ben signs in", () => world.signIn("ben"));
    for (const tab of world.tabs) this.#show(tab, true);
    this.#wait(35 * SECOND);
  }

  #pick(choices) {
    return choices[Math.floor(this.world.random() * choices.length)];
  }

  #wait(duration) {
    this.world.run(duration);
  }

  #do(what, action) {
    const { world } = this;
    this.#noteFaults();
    this.log.push(`${((world.now - this.start) / SECOND).toFixed(1)} s: ${what}`);
    this.eventAt = world.now;
    action();
  }

  #change(what, action) {
    this.#do(what, action);
    for (const page of this.world.pages) this.#noteStale(page);
  }

  #show(tab, visible) {
    if (tab.visible === visible) return;
    for (const page of tab.pages) page.mustCheckFirst = this.#isStale(page) && page.loads;
    this.#do(`tab ${this.world.tabs.indexOf(tab)} is ${visible ? "shown" : "hidden"}`, () => this.world.setVisible(tab, visible));
  }

  #act() {
    const { world } = this;
    const set = (part, state) => () => this.#do(`${part} is ${state}`, () => (world[part] = state));
    const person = this.#pick(["ada", "ben"]);
    const isUp = world.gateway === "up";
    this.#pick([
      set("gateway", this.#pick(["down", "hanging", "storeless", "intercepted"])),
      set("gooddata", this.#pick(["down", "hanging", "no logins", "no data", "cut off"])),
      set("gooddata", this.#pick(["down", "hanging", "no logins", "no data", "cut off"])),
      set("gateway", "up"), set("gateway", "up"), set("gooddata", "up"), set("gooddata", "up"),
      () => this.#do("GoodData restarts, and loses its sessions", () => world.dropSessions()),
      () => this.#change("the session ends", () => (world.session = undefined)),
      () => isUp && this.#change(`${person} signs in`, () => world.signIn(person)),
      () => isUp && this.#change(`${person} signs in`, () => world.signIn(person)),
      () => isUp && this.#signOut(),
      () => this.#change(`${person} loses or regains a right`, () => world.denied.delete(person) || world.denied.add(person)),
      () => this.#change("the config is edited", () => world.policy++),
      () => ["up", "storeless"].includes(world.gateway) && world.tabs.length < 3 && this.#do("a tab is opened", () => world.openTab("sales", "finance")),
      () => this.#show(this.#pick(world.tabs), world.random() < 0.5),
      () => {
        const minutes = this.#pick([1, 11.5, 14, 60]);
        for (const page of world.pages) page.mustCheckFirst = this.#isStale(page) && page.loads;
        this.#do(`the computer sleeps for ${minutes} minutes`, () => {
          this.wokeAt = this.eventAt += minutes * MINUTE;
          for (const fault in this.faultAt) this.faultAt[fault] += minutes * MINUTE;
          world.sleep(minutes * MINUTE);
        });
      },
    ])();
  }

  #signOut() {
    this.#change("a sign-out in this browser", () => this.world.signOut());
    this.#wait(1);
    for (const page of this.world.pages) this.#assert(!page.status?.who || page.view.content !== "shown", page, "1: a sign-out is shown at once");
  }

  #noteFaults() {
    const { world } = this;
    for (const part of ["gateway", "gooddata"]) if (world[part] !== "up") this.faultAt[part] = this.faultAt[`${part} ${world[part]}`] = world.now;
  }

  /** Reports whether a page holds something that the person at the browser may not see now. */
  #isStale({ status, name, refusal }) {
    const { world } = this;
    if (!status?.who) return false;
    if (status.who !== world.status().who) return true;
    const hasLostFinance = status.rights.startsWith("false") && world.denied.has(world.session.person);
    return hasLostFinance && name !== "sales" && !refusal;
  }

  #noteStale(page) {
    if (this.#isStale(page)) Object.assign(page, { wasStaleIn: page.loads, staleSince: page.staleSince ?? this.world.now });
    else Object.assign(page, { staleSince: undefined, mustCheckFirst: undefined });
  }

  /** Gives a time of either clock as seconds into the history. */
  #readable(number) {
    return number < 1e10 ? number : Number((((number % 1e11) - (this.start % 1e11)) / SECOND).toFixed(1));
  }

  #assert(condition, page, promise) {
    if (condition) return;
    const { world } = this;
    const state = JSON.stringify({ name: page.name, tab: world.tabs.indexOf(page.tab), app: page.app?.phase, view: page.view, ...page.state }, (_, value) => (typeof value === "number" ? this.#readable(value) : value));
    assert.fail(`promise ${promise}\n${this.log.join("\n")}\n${((world.now - this.start) / SECOND).toFixed(1)} s: ${state}`);
  }

  #check(page, { closed }) {
    const { world, checked, faultAt } = this;
    const { view, app, tab } = page;
    const since = (time = -Infinity) => world.now - time;
    this.#noteFaults();
    this.#noteStale(page);

    // A page cannot learn anything while the gateway does not answer, so the 20 seconds start when it does.
    if (page.staleSince && tab.visible && (page.mustCheckFirst === page.loads || Math.min(since(page.staleSince), since(faultAt.gateway)) > 19 * SECOND)) {
      checked.stale++;
      this.#assert(view.content !== "shown", page, "1: a page shows nothing that is no longer the person's");
    }
    // Only a notice of the session's own may stand on a concealed page. A dashboard's may name the person's account.
    const isOwnNotice = !view.cover || view.cover !== page.state.dashboard?.problem;
    this.#assert(view.content === "shown" || isOwnNotice, page, "1: a concealed page shows no notice that was made for the person");
    this.#assert(tab.visible || !page.status?.who || view.content !== "shown", page, "1: a hidden tab is concealed");

    const isCalm = Math.min(since(this.eventAt), since(faultAt.gateway), since(faultAt.gooddata)) > 29 * SECOND;
    if (isCalm && tab.visible && world.session) {
      checked.recovered++;
      const refusal = world.refusal(page.name)?.problem.cause;
      const isRight = view.content === "shown" && !view.cover && !view.blank && page.refusal === refusal && page.status.who === world.status().who;
      const works = refusal || page.name === "portal" ? page.status?.rights === world.status().rights : app?.works && app.person === world.session.person;
      this.#assert((isRight && works) || this.#isBeyondKnowing(page), page, "2: the right page is showing within 30 seconds");
    }

    if (page.wasStaleIn !== page.loads) {
      const lost = closed.find((other) => other.works && other === page.shownApp);
      this.#assert(!lost, page, "3: a dashboard that works is not reloaded");
      if (app?.works && view.content === "shown") {
        checked.kept++;
        this.#assert(!view.cover && !view.blank, page, "3: a dashboard that works is not covered");
      }
    }
    page.shownApp = app;

    const notice = view.cover ?? view.bar;
    if (notice && tab.visible && !["silent", "reconnecting"].includes(notice.cause)) {
      checked.causes++;
      const isRecent = (fault) => since(faultAt[fault]) < 30 * SECOND || since(this.eventAt) < 30 * SECOND && faultAt[fault];
      const isTrue = notice.cause === "signed_out" ? !world.session || Math.min(since(this.eventAt), since(faultAt.gateway)) < 20 * SECOND : TRUE_OF[notice.cause]?.some(isRecent);
      this.#assert(isTrue, page, "4: a notice names a true cause");
      this.#assert(notice.reference || !(notice.source === "check" && notice.cause === "gooddata_unavailable" || notice.title), page, "4: it has the gateway's reference");
    }
    if (app && app.phase === "broken" && Math.min(since(app.brokenAt), since(this.wokeAt)) > 9 * SECOND && view.content === "shown") {
      this.#assert(notice || view.report.cause, page, "4: a frame with no dashboard says something");
    }
  }

  /** The limits that docs/open-pages.md states: no page can see these. */
  #isBeyondKnowing({ app, view, state }) {
    const hasHadItsSpares = app?.phase !== "working" && view.bar?.cause === "silent" && state.dashboard.spares === 2;
    const lossWasHiddenByALogin = this.world.mode === "direct" && app?.phase === "dead" && this.world.hasCookie() && state.dashboard.frame.inUse;
    this.excused ||= (hasHadItsSpares && "spares") || (lossWasHiddenByALogin && "masked");
    return hasHadItsSpares || lossWasHiddenByALogin;
  }
}

for (const mode of MODES) {
  test(`promises 1 to 4 hold for generated histories in ${mode} mode`, (t) => {
    const total = { stale: 0, recovered: 0, kept: 0, causes: 0 };
    const excused = [];
    for (const seed of seeds) {
      try {
        const history = new History(mode, seed);
        for (const kind in total) total[kind] += history.checked[kind];
        if (history.excused) excused.push(`${seed} ${history.excused}`);
      } catch (error) {
        error.message = `seed ${seed}: ${error.message}`;
        throw error;
      }
    }
    t.diagnostic(`${seeds.length} histories, checks ${JSON.stringify(total)}, met a stated limit: ${excused.length} (${excused.slice(0, 10)})`);
    if (EMBEDGATE_SEED) return;
    for (const kind in total) assert.ok(total[kind] > seeds.length, `the histories hardly ever reach the check "${kind}"`);
    assert.ok(excused.length <= seeds.length * 0.03, "the stated limits are no longer rare");
  });
}
