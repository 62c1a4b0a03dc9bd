// Decides what an embed's page says about its dashboard, to the person and to the portal.
"use strict";

/**
 * @typedef {object} Situation
 * @property {Progress} progress what the frame itself has posted
 * @property {boolean} hasLoaded whether it has posted that at any time since its login
 * @property {boolean} explainsItself the frame holds a page of the gateway's, from the first-party host
 * @property {string} [ended] why this page can do nothing more: signed_out or sandboxed
 * @property {string} [trouble] why logins fail just now
 * @property {string} [finding] what the checks found after the login: working, or a cause
 * @property {boolean} doubted the frame may have left for a sign-in page, which nobody should meet
 * @property {boolean} silent nothing has been heard for long
 * @property {boolean} dismissed
 */

class Notices {
  /**
   * A cover needs evidence that there is no dashboard. Silence is none: some dashboards post nothing.
   * @param {Situation} s
   * @returns {{state: string, cause?: string, cover?: string, bar?: string, blank?: boolean}}
   */
  static choose({ progress, hasLoaded, explainsItself, ended, trouble, finding, doubted, silent, dismissed }) {
    if (ended) return ended === "signed_out" ? { state: "signed-out", cover: ended } : { state: "error", cause: ended, cover: ended };
    if (progress.state === "error") {
      const keepsItsFigures = hasLoaded && progress.cause === Products.DOWN.cause;
      return { state: "error", cause: progress.cause, cover: explainsItself || keepsItsFigures ? undefined : progress.cause };
    }
    if (progress.state === "loaded") return { state: "loaded", bar: trouble && "reconnecting" };
    const cause = finding === "working" ? undefined : (trouble ?? finding);
    if (cause) return { state: "silent", cause, cover: cause };
    if (doubted) return { state: "loading", bar: "reconnecting", blank: true };
    if (trouble) return { state: "silent", bar: "reconnecting" };
    return silent ? { state: "silent", bar: finding || dismissed ? undefined : "hint" } : { state: "loading" };
  }

  /** @param {{cover?: string, bar?: string, blank?: boolean}} chosen */
  static show({ cover, bar, blank }) {
    for (const element of document.querySelectorAll(".hint[id]")) element.toggleAttribute("hidden", element.id !== bar);
    for (const element of document.querySelectorAll(".cover [data-cause]")) element.toggleAttribute("hidden", element.getAttribute("data-cause") !== cover);
    document.querySelector(".cover")?.toggleAttribute("hidden", !cover);
    document.body.classList.toggle("covered", Boolean(cover || blank));
  }
}
