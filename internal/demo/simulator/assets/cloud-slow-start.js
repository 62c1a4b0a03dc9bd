// How Cloud's pages start after Cloud.RedirectAndStartSlowly. The simulator then serves this file in place of session.js.
import { start as receiveToken } from "./cloud-session.js";

export { session } from "./cloud-session.js";

/** The time in which Cloud's app fetches its profile, settings and theme, and posts nothing. */
const START_UP = 3000;

/** Returns the newer form of this page's address, or undefined if the page is already there. */
function newerAddress() {
  const app = /^\/(dashboards|analyze)\/embedded\/$/.exec(location.pathname)?.[1];
  const [, workspace, rest] = /^#\/(?:workspace\/|project\/)?([^/?]+)(.*)/.exec(location.hash) ?? [];
  return app && workspace && `/embedded/workspace/${workspace}/${app}/${location.search}#${rest}`;
}

/** @param {string} product the page's own */
export async function start(product) {
  const loaded = new Promise((resolve) => (document.readyState === "complete" ? resolve(null) : addEventListener("load", resolve)));
  await receiveToken(product);
  const newer = newerAddress();
  if (!newer) return new Promise((resolve) => setTimeout(resolve, START_UP));
  // The redirect waits for this page's load event, so that the page around it always sees two loads.
  await loaded;
  setTimeout(() => location.replace(newer));
  return new Promise(() => {});
}
