// Links that start a sign-in, and pages that only pass the tab on. Both see to it that a sign-in comes back to where it began.
"use strict";

class SignIn {
  /** A link of up to this many characters always fits in a sign-in's state: see auth/attempt.go. */
  static #ALWAYS_KEPT = 300;
  static #MAX_ADDRESS = 8000;

  /** Returns the path, query and fragment that the whole tab shows, or on another site this frame's own. */
  static #shownAddress() {
    const { pathname, search, hash } = (Page.isInOwnTab() && top ? top : window).location;
    return pathname + search + hash;
  }

  /**
   * Returns a sign-in's address with another place to come back to. The gateway may find that place too long
   * to keep, and then comes back to a page that says so. The tab keeps a copy, with which that page goes on.
   * @param {string} address
   * @param {string} place
   */
  static #returningTo(address, place) {
    const shown = SignIn.#shownAddress();
    if (shown.length > SignIn.#ALWAYS_KEPT) Page.remember("sessionStorage", "link", shown);
    const url = new URL(address);
    const notice = Page.gateway + "signed-in?shortened=";
    for (const shorter of [place, place.startsWith(notice) ? place.split("#")[0] : notice + encodeURIComponent(place.split(/[?#]/)[0]), notice]) {
      url.searchParams.set("rd", shorter);
      if (url.href.length <= SignIn.#MAX_ADDRESS) break;
    }
    return url.href;
  }

  /** Goes on from the page that says that a link was too long, if the tab has that link. */
  static resumeLongLink() {
    const link = Page.recall("sessionStorage", "link");
    Page.remember("sessionStorage", "link", undefined);
    const isThatLink = typeof link === "string" && link.split(/[?#]/)[0] === new URLSearchParams(location.search).get("shortened");
    if (isThatLink) location.replace(location.origin + link);
  }

  /**
   * Sign-in takes the whole tab, and comes back to what the tab shows.
   * @param {Event} event
   */
  static aim(event) {
    const link = event.target instanceof Element ? event.target.closest("a[data-sign-in]") : null;
    if (!(link instanceof HTMLAnchorElement) || link.target === "_blank") return;
    const namesPlace = new URL(link.href).searchParams.has("rd");
    if (window === top && namesPlace) return;
    if (Page.isInOwnTab()) {
      link.href = SignIn.#returningTo(link.href, SignIn.#shownAddress());
      return;
    }
    // Sign-in could not come back to another site's tab, so it gets a new one, which closes afterwards.
    link.target = "_blank";
    if (!namesPlace) link.href = SignIn.#returningTo(link.href, Page.gateway + "signed-in");
  }

  /** @param {HTMLAnchorElement} link */
  static follow(link) {
    if (!link.getAttribute("href")) {
      // This frame was loaded ahead of time, as part of a page that may not be shown yet.
      Page.report({ state: "loading" });
      if (Reflect.get(document, "prerendering")) document.addEventListener("prerenderingchange", () => location.reload());
      else location.reload();
      return;
    }
    // Only a script can see the fragment. A redirect would keep it, and the provider's pages would drop it.
    const place = link.pathname === Page.gateway + "login" ? new URL(link.href).searchParams.get("rd") : null;
    if (place === null) location.replace(link.href + (link.hash ? "" : location.hash));
    else location.replace(SignIn.#returningTo(link.href, place + (place.includes("#") ? "" : location.hash)));
  }
}

for (const type of ["click", "pointerdown"]) addEventListener(type, SignIn.aim);
