// How Cloud's pages get their data: with a token that the page around them hands over.
import { postEvent } from "./messaging.js";

let token = "";
let reminder = 0;

/** @param {string} jwt @returns {{sub: string, exp: number}} */
const claimsOf = (jwt) => JSON.parse(atob(jwt.split(".")[1].replaceAll("-", "+").replaceAll("_", "/")));

/**
 * Resolves when the page has its first token.
 * @param {string} product the page's own
 * @returns {Promise<void>}
 */
export function start(product) {
  if (!/[?&]apiTokenAuthentication=true(&|$)/.test(location.hash)) location.assign("/appLogin");
  return new Promise((resolve) => {
    addEventListener("message", ({ data: { gdc } }) => {
      // The first token counts under either product, and later ones only under the page's own and for the same user.
      if (gdc?.event?.name !== "setApiToken") return;
      const { token: next, type, secondsBeforeTokenExpirationToEmitReminder: ahead = 60 } = gdc.event.data;
      document.body.dataset.tokensSent = String(Number(document.body.dataset.tokensSent ?? 0) + 1);
      if (token && (gdc.product !== product || claimsOf(next).sub !== claimsOf(token).sub)) return;
      token = next;
      clearTimeout(reminder);
      if (type === "jwt") reminder = setTimeout(postEvent, (claimsOf(token).exp - ahead) * 1000 - Date.now(), product, "apiTokenIsAboutToExpire", {});
      resolve();
    });
    for (const as of ["analyticalDesigner", "dashboard"]) postEvent(as, "listeningForApiToken", {});
  });
}

export async function session() {
  const response = await fetch("/api/simulator/session", { headers: { Authorization: `Bearer ${token}` } });
  if (response.status === 401) location.assign("/appLogin");
  return response;
}
