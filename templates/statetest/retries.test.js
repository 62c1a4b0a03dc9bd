// Promise 5: retries back off, with jitter, and stay within the gateway's limits.
const assert = require("node:assert/strict");
const { test } = require("node:test");
const { Backoff } = require("./machine.js");
const { World, MODES, SECOND, MINUTE } = require("./world.js");

/** The default of limits.mints_per_minute. */
const MINT_LIMIT = 240;

function busiestMinute(times) {
  let first = 0;
  return Math.max(0, ...times.map((time, last) => {
    while (time - times[first] >= MINUTE) first++;
    return last - first + 1;
  }));
}

for (const mode of MODES) {
  // With logins alone failing, every check costs a trial login. The tabs are in five windows, so that all are visible.
  for (const fault of mode === "direct" ? ["down", "no logins"] : ["no logins"]) {
    test(`twenty frames in five tabs stay under the mint limit in ${mode} mode while GoodData is ${fault} for an hour`, (t) => {
      const world = Object.assign(new World(mode), { gooddata: fault });
      for (let i = 0; i < 5; i++) world.openTab("sales", "sales", "sales", "sales");
      world.run(60 * MINUTE);
      assert.ok(world.pages.every((page) => page.view.cover.cause === "gooddata_unavailable"));
      world.gooddata = "up";
      world.run(30 * SECOND);
      assert.ok(world.pages.every((page) => page.app.works && !page.view.cover));
      t.diagnostic(`mints in the busiest minute: ${busiestMinute(world.mints)}`);
      assert.ok(busiestMinute(world.mints) < MINT_LIMIT);
    });
  }
}

test("waits double up to their limit, and differ from page to page", () => {
  assert.deepEqual([1, 2, 3, 4, 5, 2000].map((failures) => Backoff.wait(failures, 0)), [2000, 4000, 8000, 16_000, 20_000, 20_000]);
  const world = Object.assign(new World("direct"), { gooddata: "down" });
  const checks = new Map(world.openTab("sales", "sales", "sales").pages.map((page) => [page, []]));
  world.watch = (page, { effects }) => effects.some(({ type }) => type === "check") && checks.get(page).push(world.now);
  world.run(5 * MINUTE);
  for (const times of checks.values()) {
    const waits = times.slice(1).map((time, i) => Math.round((time - times[i]) / SECOND));
    assert.ok(waits[0] <= 3 && waits.slice(5).every((wait) => wait >= 14 && wait <= 21), `the waits are ${waits}`);
    assert.ok(new Set(waits.slice(5)).size > 2, `the waits are ${waits}`);
  }
});

test("a refusal by GoodData is tried again more and more rarely, and at once when the person comes back", () => {
  const world = new World("direct");
  world.refused.add("ada");
  const tab = world.openTab("sales");
  world.run(60 * MINUTE);
  assert.equal(tab.pages[0].view.cover.cause, "gooddata_refused");
  assert.ok(world.mints.length < 25, `${world.mints.length} mints in an hour`);
  world.refused.clear();
  world.setVisible(tab, false);
  world.setVisible(tab, true);
  assert.ok(world.run(6 * SECOND).pages[0].app.works);
});

test("a hidden tab neither polls nor retries", () => {
  const world = Object.assign(new World("cloud"), { gooddata: "no logins" });
  const tab = world.openTab("portal", "sales");
  world.run(MINUTE).setVisible(tab, false);
  const before = [world.run(10 * SECOND).statusCalls, world.mints.length];
  assert.deepEqual([world.run(30 * MINUTE).statusCalls, world.mints.length], before);
});

test("a browser's pages share their questions to the gateway", () => {
  const world = new World("cloud");
  world.openTab("portal", ...Array(19).fill("sales"));
  const perMinute = world.run(10 * MINUTE).statusCalls / 10;
  assert.ok(perMinute >= 6 && perMinute < 20, `${perMinute} a minute, where twenty pages alone would ask 130 times`);
});

test("a page that shows a failure reloads only when the gateway answers", () => {
  const world = Object.assign(new World("direct"), { gateway: "storeless" });
  const [page] = world.openTab("sales").pages;
  world.gateway = "down";
  assert.equal(world.run(10 * MINUTE).pages[0].loads, 1);
  world.gateway = "up";
  assert.ok(world.run(15 * SECOND) && page.app.works);
});
