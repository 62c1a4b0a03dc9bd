// Each way in which a frame gets no dashboard, and the ways in which a working one only seems to have none.
const assert = require("node:assert/strict");
const { test } = require("node:test");
const { Machine, Products } = require("./machine.js");
const { World, SECOND, MINUTE } = require("./world.js");

function open(mode, facts = {}) {
  const world = Object.assign(new World(mode), facts);
  return { world, page: world.openTab("sales").pages[0] };
}

const OLDER_COOKIE = { person: "ben", expires: Infinity };

for (const mode of ["direct", "first-party"]) {
  test(`in ${mode} mode a dashboard that works and posts nothing is never covered or replaced`, () => {
    const { world, page } = open(mode, { mute: true });
    const { app } = page;
    world.watch = () => assert.ok(page.app === app && !page.view.cover && !page.view.blank);
    world.run(5 * MINUTE).gooddata = "down";
    world.run(MINUTE).gooddata = "up";
    world.run(60 * MINUTE);
    assert.deepEqual([app.works, page.apps.size, page.view.bar, page.view.report.state], [true, 1, { cause: "silent" }, "silent"]);
    page.dispatch({ type: "dismiss" });
    assert.equal(page.view.bar, undefined);
  });
}

test("one login that fails behind an older cookie is made again", () => {
  const { world, page } = open("direct", { cookie: OLDER_COOKIE, gooddata: "no logins" });
  world.run(SECOND).gooddata = "up";
  assert.ok(world.run(15 * SECOND) && page.app.works && !page.view.bar);
});

test("the last person's cookie does not hide a refusal", () => {
  const { world, page } = open("direct", { cookie: OLDER_COOKIE, refused: new Set(["ada"]) });
  world.run(6 * SECOND);
  assert.deepEqual([page.view.cover.cause, page.view.cover.reference], ["gooddata_refused", "R"]);
});

test("a browser that drops GoodData's cookie is told so, and the notice stays while it is tried again", () => {
  const { world, page } = open("direct", { blocksCookies: true });
  world.run(6 * SECOND).watch = () => assert.equal(page.view.cover.cause, "blocked");
  assert.ok(world.run(60 * MINUTE).mints.length < 50, `${world.mints.length} mints in an hour`);
});

test("one failed login is not taken for a blocked cookie", () => {
  const { world, page } = open("direct", { gooddata: "no logins" });
  world.watch = () => assert.notEqual(page.view.cover?.cause, "blocked");
  world.run(160).gooddata = "up";
  assert.ok(world.run(15 * SECOND) && page.app.works && world.mints.length > 1);
});

test("a proxy in front that wants a sign-in gets a button, and the dashboard stays in view", () => {
  const { world, page } = open("direct");
  world.run(MINUTE).gateway = "intercepted";
  world.run(11 * SECOND);
  assert.deepEqual([page.view.bar, page.view.cover, page.view.report], [{ cause: "intercepted" }, undefined, { state: "error", cause: "intercepted" }]);
});

test("a dashboard that reports an outage keeps its figures, and the bar goes when the outage does", () => {
  const { world, page } = open("cloud");
  const { app } = world.run(MINUTE).pages[0];
  world.gooddata = "down";
  app.post("platform");
  world.run(MINUTE);
  assert.deepEqual([page.view.cover, page.view.bar.cause, page.view.bar.reference], [undefined, "gooddata_unavailable", "R"]);
  world.gooddata = "up";
  world.run(25 * SECOND);
  assert.deepEqual([page.app === app, page.view.bar, page.view.report.state], [true, undefined, "loaded"]);
});

/** Plays a Cloud frame's steps: load, ask, a message's name, or seconds to wait. Every check finds GoodData well. */
function playCloud(steps) {
  let at = 0;
  const grant = { now: 0, expires: 15 * MINUTE, renewAt: 12 * MINUTE, who: "ada", token: "header.a", product: "dashboard" };
  const page = { status: { now: 0, who: "ada", rights: "", ends: 0 }, visible: true, canReload: true, reloadsToSignIn: false };
  let state = Machine.initial(page, { grant, cookie: false }, { at, random: 0 });
  const seen = { newLogins: 0 };
  const dispatch = (event) => {
    const { effects, state: next } = Machine.step(Object.freeze(state), event, { at, random: 0 });
    state = next;
    for (const { type, job } of effects) {
      if (type === "check") dispatch({ type: "checked", job, diagnosis: { cause: "" }, reachable: true });
      if (type === "grant") seen.newLogins++;
    }
  };
  const post = (name, product = "dashboard") => dispatch({ type: "message", frame: 0, data: { gdc: { product, event: { name } } } });
  for (const step of steps.split(" ")) {
    if (step === "load") dispatch({ type: "load", frame: 0 });
    else if (step === "ask") ["analyticalDesigner", "dashboard"].forEach((product) => post("listeningForApiToken", product));
    else if (isNaN(step)) post(step);
    else for (const end = at + step * SECOND; at < end; dispatch({ type: "tick" })) at += SECOND;
  }
  return { ...seen, blanked: Boolean(Machine.view(state, at).blank) };
}

test("a Cloud page that redirects itself and starts slowly loads once", () => {
  for (const steps of [
    "ask load ask load 3 loadingStarted loaded", "load ask load ask 3 loaded", "ask ask load 3 loaded", "load ask load 3 ask 3 loaded",
    "load ask loaded 20 ask load 3 loaded", "load 2 ask load 3 loadingStarted 4 loaded",
  ]) assert.deepEqual(playCloud(steps + " 60"), { newLogins: 0, blanked: false }, steps);
});

test("a Cloud frame that goes to GoodData's sign-in is hidden at once, and then replaced", () => {
  for (const steps of ["load ask loaded 40 load", "ask load loaded 40 load", "ask ask load loaded 40 load", "ask load ask load 1 load"]) {
    assert.deepEqual(playCloud(steps), { newLogins: 0, blanked: true }, steps);
    assert.equal(playCloud(steps + " 8").newLogins, 1, steps);
  }
});

test("what each product means by its messages", () => {
  // An event is its name, and after a colon its reason or type.
  for (const [product, events, want] of [
    ["dashboard", "loadingStarted listeningForDrillableItems resized filterContextChanged", "loading"],
    ["dashboard", "listeningForDrillableItems loadingStarted", "loading"],
    ["dashboard", "loaded noPermissions:editDenied appCommandFailed", "loaded"],
    ["dashboard", "noPermissions:viewDenied resized drill", "error no_permissions"],
    ["dashboard", "noPermissions:viewDenied loadingStarted loaded", "loaded"],
    ["dashboard", "loaded loadingStarted", "loading"],
    ["dashboard", "loaded platform resized", "error gooddata_unavailable"],
    ["dashboard", "platform loaded", "loaded"],
    ["dashboard", "loaded platform drill", "loaded"],
    ["analyticalDesigner", "listeningForDrillableItems appCommandFailed", "loading"],
    ["analyticalDesigner", "insightRendered", "loaded"],
    ["pixelPerfect", "ui.frameinfo ui.active report.info:app.error", "loading"],
    ["pixelPerfect", "platform.info", "loaded"],
    ["pixelPerfect", "platform.info:app.down platform.info:app.ok", "loaded"],
    ["pixelPerfect", "project.info.no.permission platform.info:app.ok", "error no_permissions"],
  ]) {
    const { state, cause = "" } = events.split(" ").map((event) => event.split(":"))
      .reduce((now, [name, more]) => Products.after(now, { product, name, type: more, data: { reason: more } }), Products.LOADING);
    assert.equal(`${state} ${cause}`.trim(), want, `${product}: ${events}`);
  }
});

test("a step changes none of its arguments", () => {
  const freeze = (value) => (value && typeof value === "object" && !Object.isFrozen(value) && Object.values(Object.freeze(value)).forEach(freeze), value);
  for (const mode of ["direct", "cloud"]) {
    const { world, page } = open(mode, { gooddata: "down" });
    world.watch = (_, { event }) => freeze([page.state, event]); // the scripts are strict, so a write would throw
    world.run(MINUTE).gooddata = "up";
    world.run(15 * MINUTE).dropSessions();
    assert.ok(world.run(MINUTE) && page.app.works);
  }
});

test("an answer that was overtaken by a later one is ignored", () => {
  const { world, page } = open("direct");
  const early = { type: "status", askedAt: page.state.session.latestAt - 1, status: { ...world.status(), who: "the person before" } };
  world.run(MINUTE).pages[0].dispatch(early);
  assert.equal(page.view.content, "shown");
});
