// The simulator's sample dashboard. It gets its data and posts frame messages
// as GoodData's pages do, and stops for good when its session ends.
//
// The dashboards named view-denied, edit-denied and outage act that out. The
// filter label.region is read where each kind of page has its parameters.
import { pixelPerfect, withEnvelope } from "./products.js";
import { session, start } from "./session.js";

const isPixelPerfect = location.pathname.endsWith(".html");
const title = /(?:dashboard\/|identifier:)([a-z-]+)/.exec(location.hash)?.[1] ?? "sample dashboard";
const parameters = new URLSearchParams(isPixelPerfect ? location.search : location.hash.split("?")[1]);

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const filter = /** @type {HTMLSelectElement} */ (element("filter"));

/** @param {string} region */
function setRegion(region) {
  if (![...filter.options].some((option) => option.value === region)) filter.add(new Option(region, region));
  filter.value = region;
  draw();
}

const app = location.pathname.includes("/analyze/") ? "analyticalDesigner" : "dashboard";
await start(app);
const product = isPixelPerfect ? pixelPerfect(setRegion) : withEnvelope(app, setRegion);

function draw() {
  const months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const seed = title.length + filter.selectedIndex * 3;
  const values = months.map((_, i) => 42 + i * 3.5 + 16 * Math.sin(seed + i * 0.9));
  const total = values.reduce((a, b) => a + b) * (filter.selectedIndex ? 1700 : 5100);
  element("total").textContent = Math.round(total).toLocaleString("en");
  element("chart").replaceChildren(...values.map((value, i) => {
    const bar = document.createElement("div");
    bar.title = months[i];
    bar.style.height = `${value}%`;
    return bar;
  }));
}

async function poll() {
  const response = await session().catch(() => null);
  if (response?.status === 401) {
    document.body.className = "dead";
    element("status").textContent = "No GoodData session";
    return;
  }
  if (response?.ok) show(await response.json());
  setTimeout(poll, 500);
}

/** @param {{email: string, secondsLeft: number}} session */
function show({ email, secondsLeft }) {
  element("email").textContent = email;
  element("left").textContent = `${Math.floor(secondsLeft / 60)}:${String(secondsLeft % 60).padStart(2, "0")}`;
  const main = /** @type {HTMLElement} */ (document.querySelector("main"));
  if (!main.hidden) return;
  main.hidden = false;
  element("status").textContent = `Page loaded at ${new Date().toLocaleTimeString()}`;
  element("name").textContent = title[0].toUpperCase() + title.slice(1).replaceAll("-", " ");
  setRegion(parameters.get("label.region") ?? "All");
  if (title === "edit-denied") product.editDenied();
  product.loaded();
}

filter.addEventListener("change", () => {
  draw();
  product.filtered(filter.value);
});

if (title === "view-denied") {
  element("status").textContent = "You may not view this dashboard";
  product.viewDenied();
} else if (title === "outage") {
  element("status").textContent = "Down for maintenance";
  product.outage();
} else {
  poll();
}
