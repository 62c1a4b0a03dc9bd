// What all of the gateway's pages need.
"use strict";

class Page {
  /** The path of the gateway's routes, with a final slash. */
  static gateway = new URL("..", /** @type {HTMLScriptElement} */ (document.currentScript).src).pathname;

  /** Our own origin, and embed_origins if this page may be framed there. */
  static #listed = [location.origin, ...[...document.querySelectorAll("meta[name=embed-origin]")].map((meta) => meta.getAttribute("content") ?? "")];

  /** @param {string} origin */
  static isListed(origin) {
    return Page.#listed.some((entry) => {
      const [start, end] = entry.split("*");
      return end === undefined ? origin === entry : origin.startsWith(start) && origin.endsWith(end);
    });
  }

  /** Asks the gateway. With no answer it is false. */
  static isSignedIn() {
    return fetch(Page.gateway + "status", { cache: "no-store" }).then(async (reply) => Boolean((await reply.json()).who)).catch(() => false);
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
}

{
  const gateway = Page.gateway;

  // A page that goes may be going because of a sign-out: have the embeds in
  // other tabs ask. Any page that arrives may be the result of a sign-in.
  const announce = () => {
    const channel = new BroadcastChannel("embedgate:" + gateway);
    channel.postMessage({ doubt: true });
    channel.close();
  };
  addEventListener("pagehide", announce);

  // Back may bring a page out of the browser's memory, for whoever is there now.
  // An embed's page hides only its dashboard, and asks who that is: see frame.js.
  addEventListener("pagehide", (event) => {
    if (event.persisted && window === top && !document.body.dataset.settings) document.body.hidden = true;
  });
  addEventListener("pageshow", (event) => event.persisted && document.body.hidden && location.reload());

  /**
   * Returns a sign-in's address with another place to come back to. It drops that
   * place's fragment, and then its query, rather than be too long for a proxy.
   * @param {string} address
   * @param {string} place
   */
  const returningTo = (address, place) => {
    const url = new URL(address);
    for (const shorter of [place, place.split("#")[0], place.split(/[?#]/)[0], ""]) {
      url.searchParams.set("rd", shorter);
      if (url.href.length <= 8000) break;
    }
    return url.href;
  };

  // Sign-in takes the whole tab, and comes back to what the tab shows.
  /** @param {Event} event */
  const aimSignIn = (event) => {
    const link = event.target instanceof Element ? event.target.closest("a[data-sign-in]") : null;
    if (!(link instanceof HTMLAnchorElement) || link.target === "_blank") return;
    if (window === top && new URL(link.href).searchParams.has("rd")) return;
    if (!Page.isInOwnTab()) return void (link.target = "_blank"); // sign-in could not come back to that tab
    const { pathname, search, hash } = (top ?? window).location;
    link.href = returningTo(link.href, pathname + search + hash);
  };
  for (const type of ["click", "pointerdown"]) addEventListener(type, aimSignIn);

  /** @param {HTMLAnchorElement} link */
  const follow = (link) => {
    if (!link.getAttribute("href")) {
      // This frame was loaded ahead of time, as part of a page that may not be shown yet.
      Page.tellParent({ embedgate: { state: "loading" } });
      if (Reflect.get(document, "prerendering")) document.addEventListener("prerenderingchange", () => location.reload());
      else location.reload();
      return;
    }
    // Only a script can see the fragment. A redirect would keep it, and the provider's pages would drop it.
    const place = link.pathname === gateway + "login" ? new URL(link.href).searchParams.get("rd") : null;
    if (place === null) location.replace(link.href + (link.hash ? "" : location.hash));
    else location.replace(returningTo(link.href, place + (place.includes("#") ? "" : location.hash)));
  };

  addEventListener("DOMContentLoaded", () => {
    const { cause, retry } = document.body.dataset;
    // Behind a service worker, the gateway cannot tell a tab from a frame, and makes both the offer to sign in.
    const offer = window === top && cause === "signed_out" ? document.querySelector("main a[data-sign-in]") : null;
    const forward = document.getElementById("forward") ?? offer;
    if (forward instanceof HTMLFormElement) forward.submit();
    else if (forward instanceof HTMLAnchorElement) follow(forward);

    document.body.classList.toggle("framed", window !== top);
    if (window === top) {
      if (!forward) announce();
      if (cause === "signed_in") window.close(); // where the browser allows it
    } else if (cause) {
      Page.tellParent({ embedgate: { state: cause === "signed_out" ? "signed-out" : "error", cause } });
      if (Number(retry)) setTimeout(() => location.reload(), Number(retry) * 1000 * (1 + Math.random()));
    }
  });
}
