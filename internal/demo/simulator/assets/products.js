// How each of GoodData's three products talks to the page around it.
import { addListener, postEvent, setConfig } from "./messaging.js";

/**
 * @typedef {object} Product
 * @property {() => void} loaded
 * @property {() => void} viewDenied
 * @property {() => void} editDenied
 * @property {() => void} outage
 * @property {(region: string) => void} filtered the person chose a region
 *
 * @typedef {(region: string) => void} SetRegion
 */

const size = () => ({ height: document.body.offsetHeight, width: document.body.offsetWidth });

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
    if (name === "drillableItems") {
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
        post("resized", { height: size().height });
      }
    },
    viewDenied: () => isDesigner || post("noPermissions", { reason: "viewDenied" }),
    editDenied: () => isDesigner || post("noPermissions", { reason: "editDenied" }),
    outage: () => isDesigner || post("platform", { status: "down" }),
    filtered: (region) => post("filterContextChanged", { region }),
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
      post("ui.frameinfo", size());
    },
    viewDenied: () => post("project.info.no.permission"),
    editDenied() {},
    outage: () => post("platform.info", {}, "app.down"),
    filtered,
  };
}
