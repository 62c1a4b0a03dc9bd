// Loads the state machine's scripts as a browser does, but with no browser: any use of one is an error.
const fs = require("node:fs");
const path = require("node:path");
const vm = require("node:vm");

const files = ["backoff", "session-state", "products", "frame-state", "shared-session", "dashboard-state", "repair", "upkeep", "machine"];
const source = files.map((name) => fs.readFileSync(path.join(__dirname, "../assets", name + ".js"), "utf8")).join("");

// The machine gets its time and its randomness as arguments.
const withoutRandom = { min: Math.min, max: Math.max };
module.exports = vm.runInThisContext(`(Date, performance, Math, setTimeout, fetch) => { ${source}; return { Machine, Backoff, Products } }`)(
  undefined, undefined, withoutRandom,
);
