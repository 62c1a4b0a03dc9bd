// How each of GoodData's three products talks to the page around it.
import { addListener, postEvent, setConfig } from "./messaging.js";

/**
 * @typedef {object} Product
 * @property {() => void} loaded
 * @property {() => void} viewDenied
 * @property {() => void} editDenied
 * @property {() => void} outage
 * @property {(region: string) => void} filtered the person chose a region
 * @property {(month: string) => void} drilled the person clicked a month's bar
 *
 * @typedef {(region: string) => void} SetRegion
 */

/**
 * Reports the page's size now, and again whenever its height changes. A page in a hidden frame has a height of 0.
 * @param {(size: {height: number, width: number}) => void} report
 */
function watchSize(report) {
  let reported = -1;
  const measure = () => {
    const { offsetHeight: height, offsetWidth: width } = document.body;
    if (height !== reported) report({ height, width });
    reported = height;
  };
  measure();
  new ResizeObserver(measure).observe(document.body);
}

/**
 * KPI dashboards and Designer take only drillableItems until they have loaded.
 * @param {"dashboard" | "analyticalDesigner"} product
 * @param {SetRegion} setRegion
 * @returns {Product}
 */
export function withEnvelope(product, setRegion) {
  const isDesigner = product === "analyticalDesigner";
  let ready = false;
  /** @param {string} name @param {object} [data] @param {string} [contextId] */
  const post = (name, data = {}, contextId) => postEvent(product, name, data, contextId);

  setConfig(product, ["drillableItems", "setFilterContext", "exportToPdf"]);
  addListener((message) => {
    const { name, data, contextId } = message.data.gdc.event;
    document.body.dataset.commands = `${document.body.dataset.commands ?? ""} ${name}`.trim();
    if (name === "drillableItems") {
      document.body.dataset.drillableItems = JSON.stringify(data);
      document.body.dataset.drillable = ready ? "late" : "early";
    } else if (!ready) {
      post("appCommandFailed", { errorCode: "error:invalidState" }, contextId);
    } else if (name === "exportToPdf") {
      post("exportedToPdf", {}, contextId);
    } else {
      setRegion(data.region);
      post("filterContextChanged", { region: data.region }, contextId);
    }
  });
  if (!isDesigner) post("loadingStarted");
  post("listeningForDrillableItems");
  return {
    loaded() {
      ready = true;
      if (isDesigner) {
        post(location.hash.includes("/reportId/") ? "newInsightInitialized" : "insightOpened");
        post("insightRendered");
      } else {
        post("loaded");
        watchSize(({ height }) => post("resized", { height }));
      }
    },
    viewDenied: () => isDesigner || post("noPermissions", { reason: "viewDenied" }),
    editDenied: () => isDesigner || post("noPermissions", { reason: "editDenied" }),
    outage: () => isDesigner || post("platform", { status: "down" }),
    filtered: (region) => post("filterContextChanged", { region }),
    drilled(month) {
      const intersection = [{ header: { attributeHeaderItem: { name: month } } }];
      post("drill", { drillContext: { type: "column", element: "bar", intersection } });
    },
  };
}

/**
 * Pixel-perfect dashboards and reports speak JSON text, and their commands have no name.
 * @param {SetRegion} setRegion
 * @returns {Product}
 */
export function pixelPerfect(setRegion) {
  let ready = false;
  /** @param {string} name @param {object} [data] */
  const post = (name, data, type = "app.ok") => parent.postMessage(JSON.stringify({ gdc: { name, type, data } }), "*");
  /** @param {string} value */
  const filtered = (value) => post("filter.value.changed", [{ label: "label.region", type: "attribute", value }]);

  addEventListener("message", ({ data }) => {
    const filters = ready && typeof data === "string" && JSON.parse(data).gdc?.setFilterContext;
    for (const { label, value } of Array.isArray(filters) ? filters : []) {
      if (label !== "label.region") continue;
      setRegion(value);
      filtered(value);
    }
  });
  return {
    loaded() {
      ready = true;
      post(location.pathname === "/reportWidget.html" ? "report.info" : "platform.info");
      watchSize((size) => post("ui.frameinfo", size));
    },
    viewDenied: () => post("project.info.no.permission"),
    editDenied() {},
    outage: () => post("platform.info", {}, "app.down"),
    filtered,
    drilled() {}, // no drill event is known for these dashboards
  };
}
