// What GoodData's three products mean by their messages.
"use strict";

/**
 * @typedef {object} Message
 * @property {string} product dashboard, analyticalDesigner, or pixelPerfect
 * @property {string} [name] a pixel-perfect command has none
 * @property {string} [type]
 * @property {any} [data]
 *
 * @typedef {object} Progress
 * @property {"loading" | "loaded" | "error"} state
 * @property {string} [cause]
 * @property {boolean} [isOurs] the error is on a page of the gateway's, from the first-party host, which explains itself
 * @property {boolean} [takesDrillableItems] the one command that need not wait until it has loaded
 *
 * @typedef {(now: Progress, message: Message) => Progress | undefined} Reading undefined is no change
 */

class Products {
  /** @type {Progress} */ static LOADING = { state: "loading" };
  /** @type {Progress} */ static LOADED = { state: "loaded" };
  /** @type {Progress} */ static DENIED = { state: "error", cause: "no_permissions" };
  /** @type {Progress} */ static DOWN = { state: "error", cause: "gooddata_unavailable" };

  /** @type {Reading} */
  static #dashboard(now, { name, data }) {
    switch (name) {
      case "loadingStarted":
        return now.state === "loading" ? undefined : Products.LOADING;
      case "listeningForDrillableItems":
        return { ...now, takesDrillableItems: true };
      case "loaded":
        return Products.LOADED;
      case "noPermissions":
        return data?.reason === "editDenied" ? undefined : Products.DENIED;
      case "platform":
        return Products.DOWN;
      case "drill":
      case "filterContextChanged":
        // No event says that an outage is over, but these come only from a dashboard in use.
        return now.cause === Products.DOWN.cause ? Products.LOADED : undefined;
    }
  }

  /** @type {Reading} */
  static #designer(now, { name }) {
    switch (name) {
      case "listeningForDrillableItems":
        return { ...now, takesDrillableItems: true };
      case "insightOpened":
      case "newInsightInitialized":
      case "insightRendered":
        return Products.LOADED;
    }
  }

  /** @type {Reading} */
  static #pixelPerfect(now, { name, type = "app.ok" }) {
    switch (name) {
      case "platform.info":
        if (type !== "app.ok") return Products.DOWN;
        // It speaks of the application, which also loads for someone who may not see the workspace.
        return now.cause === Products.DENIED.cause ? undefined : Products.LOADED;
      case "report.info":
        return type === "app.ok" ? Products.LOADED : undefined;
      case "project.info.no.permission":
        return Products.DENIED;
    }
  }

  /**
   * Returns how far a frame is after one of its messages.
   * @param {Progress} now
   * @param {Message} message
   * @returns {Progress}
   */
  static after(now, message) {
    if (message.product === "pixelPerfect") return Products.#pixelPerfect(now, message) ?? now;
    if (message.product === "analyticalDesigner") return Products.#designer(now, message) ?? now;
    return Products.#dashboard(now, message) ?? now;
  }

  /**
   * Reads an event or a command, as an object or as JSON text.
   * @param {any} posted
   * @returns {Message | undefined} undefined if it is not GoodData's
   */
  static read(posted) {
    try {
      const { gdc } = typeof posted === "string" ? JSON.parse(posted) : posted;
      return gdc.event ? { ...gdc.event, product: gdc.product ?? "dashboard" } : { ...gdc, product: "pixelPerfect" };
    } catch {
      return undefined;
    }
  }
}
