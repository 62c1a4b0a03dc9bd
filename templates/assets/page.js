// What all of the gateway's pages need.
"use strict";

class Page {
  /** The path of the gateway's routes, with a final slash. */
  static gateway = new URL("..", /** @type {HTMLScriptElement} */ (document.currentScript).src).pathname;

  /** The name under which this gateway's pages talk to each other, and the start of their keys in storage. */
  static channel = "embedgate:" + Page.gateway;

  /** The last report, as JSON. */
  static #reported = "";

  /** Our own origin, and embed_origins if this page may be framed there. */
  static #listed = [location.origin, ...[...document.querySelectorAll("meta[name=embed-origin]")].map((meta) => meta.getAttribute("content") ?? "")];

  /** @param {string} origin */
  static isListed(origin) {
    return Page.#listed.some((entry) => {
      const [start, end] = entry.split("*");
      return end === undefined ? origin === entry : origin.startsWith(start) && origin.endsWith(end);
    });
  }

  /**
   * Returns what head.html says about a page.
   * @param {Document} page
   */
  static facts(page) {
    return /** @type {HTMLElement | null} */ (page.querySelector("meta[name=embedgate-session]"))?.dataset ?? {};
  }

  /**
   * Returns the status that a page was made under, if the gateway knew it.
   * @param {Document} page
   * @returns {Status | undefined}
   */
  static status(page) {
    const { now, who, rights = "", ends } = Page.facts(page);
    return who === undefined ? undefined : { now: Number(now), who, rights, ends: Number(ends) };
  }

  /**
   * Has the browser's other pages ask for the status. Those that were made for someone else than who conceal themselves meanwhile.
   * @param {string} [who]
   */
  static announce(who) {
    const channel = new BroadcastChannel(Page.channel);
    channel.postMessage({ doubt: true, who });
    channel.close();
  }

  /**
   * Stores a value, or with undefined deletes it. It reports whether it could: a frame on another site may be denied storage.
   * @param {"localStorage" | "sessionStorage"} storage @param {string} key @param {unknown} value
   */
  static remember(storage, key, value) {
    try {
      if (value === undefined) window[storage].removeItem(Page.channel + key);
      else window[storage].setItem(Page.channel + key, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  /** @param {"localStorage" | "sessionStorage"} storage @param {string} key */
  static recall(storage, key) {
    try {
      return JSON.parse(window[storage].getItem(Page.channel + key) ?? "null") ?? undefined;
    } catch {
      return undefined;
    }
  }

  /** Whether the whole tab is on the gateway's origin. */
  static isInOwnTab() {
    try {
      return top?.location.origin === location.origin;
    } catch {
      return false;
    }
  }

  /**
   * frame-ancestors has decided who can be around this page. This holds to the same list, should a proxy drop that header.
   * @param {unknown} message
   */
  static tellParent(message) {
    if (parent === window) return;
    // frameElement comes second: once WebKit has given it to us, it is no longer an instanceof Element in the portal's own scripts.
    const told = location.ancestorOrigins?.[0];
    const known = told && told !== "null" ? told : window.frameElement ? location.origin : (told ?? URL.parse(document.referrer)?.origin);
    const candidates = known && known !== "null" ? [known] : Page.#listed.filter((entry) => !entry.includes("*"));
    for (const origin of candidates.filter(Page.isListed)) parent.postMessage(message, origin);
  }

  /**
   * Tells the page around this one how it is doing, if that has changed.
   * @param {object} embedgate
   */
  static report(embedgate) {
    if (JSON.stringify(embedgate) !== Page.#reported) Page.tellParent({ embedgate });
    Page.#reported = JSON.stringify(embedgate);
  }

  static {
    // The element asks after each load of its frame, to tell a page of ours from the browser's error page.
    addEventListener("message", ({ source, data }) => {
      if (source === parent && data?.embedgate?.ask && Page.#reported) Page.tellParent({ embedgate: JSON.parse(Page.#reported) });
    });
    // A page that goes may be going because a script has signed out.
    addEventListener("pagehide", () => Page.announce());
  }
}
