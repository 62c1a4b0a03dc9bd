// Brings a page of the built-in portal up to date in place, so that the dashboards on it keep their filters.
"use strict";

class Refresh {
  /** A failure that makes the state machine remove the page's content and load it again. @type {Failure} */
  static #NEEDS_RELOAD = { status: 404 };

  /** @returns {Promise<{answer?: Status, failure?: Failure}>} */
  static async page() {
    const { address } = Page.facts(document);
    if (!address) return { failure: Refresh.#NEEDS_RELOAD }; // a message has nothing to keep
    const { answer: fresh, failure } = await Gateway.call(address + location.search, { headers: { "Embedgate-Refresh": "1" } }, (text) => {
      const parsed = new DOMParser().parseFromString(text, "text/html");
      return Page.status(parsed) && parsed;
    });
    if (failure) return { failure };
    const status = Page.status(fresh);
    if (status?.who !== Page.status(document)?.who) return { answer: status };
    // The home page may have turned from a list into a single dashboard, whose script it lacks.
    const scripts = (/** @type {Document} */ page) => [...page.scripts].map((script) => script.src.split("?")[0]);
    if (!scripts(fresh).every((src) => scripts(document).includes(src))) return { failure: Refresh.#NEEDS_RELOAD };
    if (Notices.isRemoved) return { answer: status };

    document.title = fresh.title;
    document.body.classList.toggle("fill", fresh.body.classList.contains("fill"));
    Refresh.#merge(document.body, fresh.body);
    document.dispatchEvent(new Event("embedgate:updated"));
    return { answer: status };
  }

  /**
   * Gives shown the children of fresh. A dashboard that is in both stays where it is, since moving a frame reloads it.
   * @param {Element} shown @param {Element} fresh
   */
  static #merge(shown, fresh) {
    const unused = new Set([...shown.childNodes].filter((node) => !(node instanceof Element && node.id === "embedgate-cover")));
    const wanted = [...fresh.childNodes].map((node) => {
      const twin = [...unused].find((old) => Refresh.#areTwins(old, node));
      if (!(twin instanceof Element) || !(node instanceof Element)) return node;
      unused.delete(twin);
      if (twin.matches("gooddata-embed")) twin.setAttribute("label", node.getAttribute("label") ?? "");
      else if (Refresh.#embedsIn(twin).length > 0) Refresh.#merge(twin, node);
      return twin;
    });
    for (const node of unused) node.remove();
    let next = shown.firstChild;
    for (const node of wanted) {
      if (next instanceof Element && next.id === "embedgate-cover") next = next.nextSibling;
      if (node === next) next = node.nextSibling;
      else if (node.parentNode === shown && "moveBefore" in shown && typeof shown.moveBefore === "function") shown.moveBefore(node, next);
      else shown.insertBefore(node, next);
    }
  }

  /** @param {Node} old @param {Node} node */
  static #areTwins(old, node) {
    if (!(old instanceof Element) || !(node instanceof Element) || old.localName !== node.localName) return false;
    const names = Refresh.#embedsIn(node);
    return names.length > 0 ? Refresh.#embedsIn(old).some((name) => names.includes(name)) : old.isEqualNode(node);
  }

  /** @param {Element} element */
  static #embedsIn(element) {
    return [element, ...element.querySelectorAll("gooddata-embed")].filter((e) => e.matches("gooddata-embed")).map((e) => e.getAttribute("name"));
  }
}
