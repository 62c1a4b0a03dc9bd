// The envelope of KPI dashboards and Designer. Browser tests replace this file
// with GoodData's own messagingUtils, which has the same three functions.

let product = "";
/** @type {string[]} */ let commands = [];

/** @param {string} own @param {string[]} known */
export function setConfig(own, known) {
  product = own;
  commands = known;
}

/** @param {(message: MessageEvent) => void} listener */
export function addListener(listener) {
  addEventListener("message", (message) => {
    const gdc = message.data?.gdc;
    if (gdc?.product === product && commands.includes(gdc.event?.name)) listener(message);
  });
}

/** @param {string} from @param {string} name @param {object} data @param {string} [contextId] */
export function postEvent(from, name, data, contextId) {
  parent.postMessage({ gdc: { product: from, event: { name, data, contextId } } }, "*");
}
