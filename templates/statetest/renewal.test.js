// A dashboard that works keeps its frame, and so its filters, for as long as GoodData's session can be kept alive.
const assert = require("node:assert/strict");
const { test } = require("node:test");
const { World, MODES, SECOND, MINUTE } = require("./world.js");

/** Returns a world with dashboards that work, and a function that reports whether they are still the same ones. */
function working(mode, { tabs = 1, frames = 1, ...facts } = {}) {
  const world = Object.assign(new World(mode), facts);
  for (let i = 0; i < tabs; i++) world.openTab(...Array(frames).fill("sales"));
  const apps = world.run(MINUTE).pages.map((page) => page.app);
  const areKept = () => world.pages.every((page, i) => page.app === apps[i] && page.app.works && !page.view.cover);
  assert.ok(areKept());
  return { world, areKept, page: world.pages[0] };
}

for (const mode of MODES) {
  test(`in ${mode} mode a dashboard lasts for hours, in a visible tab and in a throttled one`, () => {
    const { world, areKept } = working(mode, { tabs: 2 });
    world.setVisible(world.tabs[1], false);
    world.run(180 * MINUTE).setVisible(world.tabs[1], true);
    assert.ok(areKept());
  });

  for (const [part, fault] of [["gateway", "down"], ["gateway", "hanging"], ["gooddata", "cut off"], ["gooddata", "down"], ["gooddata", "hanging"]]) {
    test(`in ${mode} mode a renewal waits out two minutes in which ${part} is ${fault}`, () => {
      const { world, areKept } = working(mode);
      world.run(10.5 * MINUTE)[part] = fault;
      world.run(2.5 * MINUTE)[part] = "up";
      assert.ok(world.run(10 * MINUTE) && areKept());
      assert.ok(world.mints.length <= 3, `${world.mints.length} mints: none should be made only to be lost`);
    });
  }

  test(`in ${mode} mode a sleep that ends before the session costs no filter`, () => {
    const { world, areKept } = working(mode);
    world.sleep(13 * MINUTE);
    assert.ok(world.run(10 * MINUTE) && areKept());
  });
}

test("in direct mode nine frames in three tabs share each renewal", () => {
  const { world, areKept } = working("direct", { tabs: 3, frames: 3 });
  world.run(29 * MINUTE);
  assert.ok(areKept());
  assert.equal(world.mints.length - 9, 4); // two renewals, each repeated once
});

test("with no storage, each frame renews for itself", () => {
  const { world, areKept } = working("direct", { frames: 3, stored: null });
  assert.ok(world.run(60 * MINUTE) && areKept());
});

test("a hidden login that fails unseen is made again in time", () => {
  const { world, areKept } = working("direct");
  world.run(10.5 * MINUTE).gooddata = "no logins";
  world.run(MINUTE).gooddata = "up";
  assert.ok(world.run(10 * MINUTE) && areKept());
});

test("a failed login in another frame does not put off the renewal", () => {
  const { world, page } = working("direct");
  const { app } = page;
  world.run(9 * MINUTE).gooddata = "no logins";
  const other = world.openTab("sales");
  world.run(2 * SECOND).setVisible(other, false);
  world.gooddata = "up";
  assert.ok(world.run(10 * MINUTE) && page.app === app && app.works);
});

test("dashboards come back after both logins of a renewal have failed unseen", () => {
  const { world, areKept } = working("direct", { frames: 3 });
  world.run(10.5 * MINUTE).gooddata = "no logins";
  world.run(3 * MINUTE).gooddata = "up";
  assert.ok(areKept());
  assert.ok(world.run(MINUTE).pages.every((page) => page.app.works) && !areKept());
});

test("after a sleep past the expiry the Platform's frame logs in again, once", () => {
  const { world, page, areKept } = working("direct");
  world.gateway = "down"; // the laptop wakes before its network does
  world.sleep(60 * MINUTE);
  assert.equal(world.run(MINUTE) && page.view.cover.cause, "offline");
  world.gateway = "up";
  const { app } = world.run(20 * SECOND).pages[0];
  assert.ok(app.works && !areKept());
  assert.equal(world.run(30 * MINUTE) && page.app, app);
});

test("a Cloud frame that has made no call with an expired token keeps its filters", () => {
  const { world, areKept } = working("cloud");
  world.gooddata = "cut off";
  world.sleep(60 * MINUTE);
  world.run(10 * SECOND).gooddata = "up";
  assert.ok(world.run(MINUTE) && areKept());
});

test("a session that has run out is concealed even while the gateway does not answer", () => {
  const { world, page } = working("direct");
  world.gateway = "down";
  assert.equal(world.run(119 * MINUTE) && page.view.content, "shown");
  assert.equal(world.run(MINUTE + 20 * SECOND) && page.view.content, "concealed");
});

for (const mode of ["direct", "cloud"]) {
  test(`in ${mode} mode a hidden tab never uses a grant that was made for the next person`, () => {
    const { world, page } = working(mode);
    world.setVisible(page.tab, false);
    world.signIn("ben");
    world.watch = (_, { effects }) => assert.deepEqual(effects.filter(({ type }) => type === "send" || type === "logInHidden"), []);
    assert.equal(world.run(15 * MINUTE) && page.view.content, "removed");
  });
}
