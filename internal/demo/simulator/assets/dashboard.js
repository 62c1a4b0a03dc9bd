// The simulator's sample dashboard. It gets its data and posts frame messages
// as GoodData's pages do, and stops for good when its session ends.
//
// The dashboards named view-denied, edit-denied and outage act that out, and the one named tall is about
// 1,500 pixels tall. The filter label.region is read where each kind of page has its parameters.
import { pixelPerfect, withEnvelope } from "./products.js";
import { session, start } from "./session.js";
import { addTools } from "./tools.js";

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

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKS = ["Week 1", "Week 2", "Week 3", "Week 4"];
/** The month that the person has drilled into, or "". */
let drilledMonth = "";

/** @param {string[]} labels @param {number} [shift] varies the figures */
function figures(labels, shift = 0) {
  const seed = title.length + filter.selectedIndex * 3 + shift;
  return labels.map((label, i) => ({ label, value: 42 + i * 3.5 + 16 * Math.sin(seed + i * 0.9) }));
}

function draw() {
  const year = figures(MONTHS);
  const total = year.reduce((sum, { value }) => sum + value, 0) * (filter.selectedIndex ? 1700 : 5100);
  element("total").textContent = Math.round(total).toLocaleString("en");
  element("drilled").hidden = !drilledMonth;
  element("month").textContent = `${drilledMonth} by week`;
  const shown = drilledMonth ? figures(WEEKS, MONTHS.indexOf(drilledMonth)) : year;
  element("chart").replaceChildren(...shown.map(({ label, value }) => {
    const bar = Object.assign(document.createElement("button"), { title: label, disabled: Boolean(drilledMonth) });
    bar.style.height = `${value}%`;
    bar.addEventListener("click", () => drillInto(label));
    return bar;
  }));
}

/** @param {string} month "" goes back to the whole year */
function drillInto(month) {
  document.body.dataset.drilled = drilledMonth = month;
  draw();
  if (month) product.drilled(month);
}

function addRows() {
  const rows = Array.from({ length: 29 }, (_, i) => Object.assign(document.createElement("p"), { textContent: `Sample row ${i + 1}` }));
  element("rows").prepend(...rows);
  element("rows").hidden = false;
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
  if (title === "tall") addRows();
  if (title === "edit-denied") product.editDenied();
  product.loaded();
}

filter.addEventListener("change", () => {
  draw();
  product.filtered(filter.value);
});

element("back").addEventListener("click", () => drillInto(""));
addTools({
  total: () => element("total").textContent ?? "",
  csv: () => "month,value\n" + figures(MONTHS).map(({ label, value }) => `${label},${value.toFixed(1)}\n`).join(""),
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
