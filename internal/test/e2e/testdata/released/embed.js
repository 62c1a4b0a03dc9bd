// <gooddata-embed name="sales">: a GoodData dashboard that keeps itself signed in.
//
// Attributes: name, params, label, height, auto-height, loading="lazy", no-link.
// Events: gooddata-state, gooddata-message, and gooddata:NAME for each of GoodData's.
// Method: send(name, data). See docs/embedding.md in embedgate.
"use strict";

(() => {
  if (customElements.get("gooddata-embed")) return;

  // A module has no currentScript, so look for the tag.
  const script = /** @type {HTMLScriptElement | null} */ (
    document.currentScript ?? document.querySelector('script[src*="_gateway/embed.js"]')
  );
  const gateway = new URL(".", script?.src || new URL("/_gateway/", location.href));

  /** In the language that the browser asked for. @type {Record<string, string>} */
  const texts = {/* the gateway fills this in */};

  // A constructed sheet needs nothing from the page's style-src.
  const styles = new CSSStyleSheet();
  styles.replaceSync(`
    :host { display: flex; flex-direction: column; position: relative; height: 600px }
    :host([hidden]), [hidden] { display: none !important }
    :host([auto-height]) { height: auto }
    iframe { flex: 1 1 0; box-sizing: border-box; width: 100%; min-height: 0; border: 0 }
    :host([auto-height]) iframe { flex: none; box-sizing: content-box; height: 400px }
    p { position: absolute; inset: 40% 0 auto; margin: 0; text-align: center; color: inherit }
    a { align-self: end; padding: 4px 0; font-size: 13px; color: inherit }
    :host([no-link]) a, :host(:fullscreen) a { display: none }
    @media print { :host { break-inside: avoid } a { display: none } }
  `);

  /**
   * @template {keyof HTMLElementTagNameMap} K
   * @param {K} tag
   * @param {string} part
   * @param {Partial<HTMLElementTagNameMap[K]>} properties
   */
  function make(tag, part, properties) {
    const element = Object.assign(document.createElement(tag), properties);
    element.part.add(part);
    return element;
  }

  /**
   * @typedef {string | URLSearchParams | Record<string, unknown> | null | undefined} Params
   * @param {Params} params a query string or JSON; in an object, a list repeats its name
   */
  function toQuery(params) {
    if (typeof params === "string" && params.trimStart().startsWith("{")) params = JSON.parse(params);
    if (typeof params === "string" || params instanceof URLSearchParams) return new URLSearchParams(params);
    const query = new URLSearchParams();
    for (const [name, values] of Object.entries(params ?? {})) {
      for (const value of [values].flat()) if (value != null) query.append(name, String(value));
    }
    return query;
  }

  class GoodDataEmbed extends HTMLElement {
    static observedAttributes = ["name", "params", "label", "height", "loading"];

    #root = this.attachShadow({ mode: "open" });
    #status = make("p", "status", { role: "status" });
    #link = make("a", "link", { target: "_blank", rel: "noopener", textContent: texts["action.new_tab"] });
    /** @type {HTMLIFrameElement | null} */ #frame = null;
    /** @type {{name: string, data: object, contextId: string}[]} */ #waiting = [];
    #product = "";
    #takesDrillableItems = false;
    #title = "";
    #state = "";
    /** @type {string | undefined} */ #cause;
    #heard = false;
    #timer = 0;

    /** loading, loaded, silent, signed-out or error; empty outside a document. */
    get state() {
      return this.#state;
    }

    /** The URL parameters, as a query string. An object or URLSearchParams can be set too. */
    get params() {
      return this.getAttribute("params") ?? "";
    }

    /** @param {Params} value */
    set params(value) {
      this.setAttribute("params", toQuery(value).toString());
    }

    constructor() {
      super();
      // A value that was set before this script loaded hides the setter.
      const early = Object.getOwnPropertyDescriptor(this, "params");
      if (early && Reflect.deleteProperty(this, "params")) this.params = early.value;
    }

    connectedCallback() {
      this.#root.adoptedStyleSheets = [styles];
      addEventListener("message", this.#receive);
      this.reload();
    }

    disconnectedCallback() {
      removeEventListener("message", this.#receive);
      clearTimeout(this.#timer);
      this.#root.replaceChildren();
      this.#frame = null;
      this.#waiting = [];
      this.#state = "";
    }

    /** @param {string} attribute @param {string | null} before @param {string | null} value */
    attributeChangedCallback(attribute, before, value) {
      if (attribute === "height") this.style.height = /^\d+$/.test(value ?? "") ? value + "px" : (value ?? "");
      else if (attribute === "label") this.#label();
      else if (attribute === "loading") this.#frame?.setAttribute("loading", value ?? "eager");
      else if (this.#frame && value !== before) this.reload();
    }

    /** Loads the dashboard again, with a new login. */
    reload() {
      if (!this.isConnected) return;
      clearTimeout(this.#timer);
      const name = this.getAttribute("name");
      const query = this.#query();
      const src = new URL("embed/" + encodeURIComponent(name ?? "") + (query?.size ? "?" + query : ""), gateway).href;
      const frame = make("iframe", "frame", {
        loading: this.getAttribute("loading") === "lazy" ? "lazy" : "eager",
        allow: "fullscreen; clipboard-write",
        src,
      });
      this.#frame = frame;
      this.#link.href = src + (query?.size ? "&" : "?") + "view=tab";
      this.#takesDrillableItems = false;
      this.#heard = false;
      this.#title = name ?? "";
      this.#label();
      if (!name || !query) {
        this.#root.replaceChildren(this.#status);
        if (name) return this.#setState("error", "bad_params", texts["element.bad_params"]);
        return this.#setState("error", "no_name", texts["element.no_name"]);
      }
      // Each of the gateway's pages reports in. Silence means that none arrived.
      frame.addEventListener("load", () => {
        this.#timer = setTimeout(() => this.#heard || this.#unreachable(), 2000);
      });
      this.#root.replaceChildren(frame, this.#status, this.#link);
      this.#setState("loading", undefined, texts["element.loading"]);
    }

    /** Returns null for an attribute that cannot be read, rather than show the dashboard unfiltered. */
    #query() {
      try {
        const query = toQuery(this.params);
        for (const own of ["view", "frame"]) {
          if (query.has(own)) console.warn(`embedgate: the parameter "${own}" is ignored: it is the gateway's own.`);
          query.delete(own);
        }
        return query;
      } catch {
        return null;
      }
    }

    /**
     * Sends one of GoodData's commands, once the dashboard can take it.
     * @param {string} name such as setFilterContext
     * @param {object} [data]
     * @returns {string} the contextId that GoodData's answer will carry
     */
    send(name, data = {}) {
      const contextId = crypto.randomUUID();
      this.#waiting.push({ name, data, contextId });
      this.#flush();
      return contextId;
    }

    #flush() {
      this.#waiting = this.#waiting.filter((event) => {
        if (this.#state !== "loaded" && !(event.name === "drillableItems" && this.#takesDrillableItems)) return true;
        const command = this.#product === "pixelPerfect"
          ? JSON.stringify({ gdc: { [event.name]: event.data } })
          : { gdc: { product: this.#product, event } };
        this.#frame?.contentWindow?.postMessage(command, gateway.origin);
        return false;
      });
    }

    #label() {
      if (this.#frame) this.#frame.title = this.getAttribute("label") || this.title || this.#title;
    }

    #unreachable() {
      this.#frame?.remove();
      this.#timer = setTimeout(() => this.reload(), 15_000);
      this.#setState("error", "unreachable", texts["element.unreachable"]);
    }

    /** @param {string} state @param {string} [cause] @param {string} [text] */
    #setState(state, cause, text = "") {
      this.#status.textContent = text;
      this.#status.hidden = !text;
      this.#link.hidden = Boolean(cause) || state === "signed-out"; // the frame then has a button of its own
      this.ariaBusy = String(state === "loading");
      if (state === this.#state && cause === this.#cause) return;
      this.#state = state;
      this.#cause = cause;
      this.setAttribute("state", state);
      this.#flush(); // before a listener can send more, so that commands keep their order
      this.#emit("gooddata-state", { state, cause });
    }

    /** @param {string} type @param {object} detail */
    #emit(type, detail) {
      this.dispatchEvent(new CustomEvent(type, { detail, bubbles: true, composed: true }));
    }

    /** @param {MessageEvent} message */
    #receive = ({ origin, source, data }) => {
      const frame = this.#frame;
      if (!frame || !source || source !== frame.contentWindow || origin !== gateway.origin) return;
      if (data?.embedgate) {
        this.#heard = true;
        this.#title = data.embedgate.title ?? this.#title;
        this.#product = data.embedgate.product;
        this.#takesDrillableItems = data.embedgate.takesDrillableItems;
        this.#label();
        this.#setState(data.embedgate.state, data.embedgate.cause);
        return this.#flush();
      }
      // The gateway's page relays only what it could parse.
      const { gdc } = typeof data === "string" ? JSON.parse(data) : data;
      const { name, type, data: payload, contextId } = gdc.event ?? gdc;
      if ((name === "resized" || name === "ui.frameinfo") && this.hasAttribute("auto-height") && payload?.height > 0) {
        frame.style.height = Math.min(payload.height, 20_000) + "px";
      }
      const detail = { name, type, data: payload, product: gdc.product, contextId };
      this.#emit("gooddata-message", detail);
      if (name) this.#emit("gooddata:" + name, detail);
    };
  }

  customElements.define("gooddata-embed", GoodDataEmbed);
})();
