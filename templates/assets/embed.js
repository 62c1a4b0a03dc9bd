// <gooddata-embed name="sales">: a GoodData dashboard that keeps itself signed in. docs/element.md is its reference.
//
// The gateway serves this file after backoff.js and element-*.js, inside one function and without comments: see bundles.go.
// The JSDoc here is also the source of embed.d.ts, which "node .ci/tools/element-types.js" writes.
export {};

/** @typedef {GoodDataEmbed} GoodDataEmbedElement */

/** @typedef {"loading" | "loaded" | "silent" | "signed-out" | "error"} GoodDataState */

/** @typedef {string | URLSearchParams | Record<string, unknown> | null | undefined} GoodDataParams */

/**
 * @typedef {object} GoodDataStateDetail
 * @property {GoodDataState} state
 * @property {string} [cause] Why there is no dashboard, if that is known.
 */

/**
 * @typedef {object} GoodDataMessageDetail
 * @property {string} name GoodData's name for the event, such as drill.
 * @property {any} data The event's content, whose shape GoodData defines.
 * @property {string} [type] A pixel-perfect dashboard's status, such as app.ok.
 * @property {string} [product] dashboard or analyticalDesigner. A pixel-perfect dashboard names none.
 * @property {string} [contextId] What send() returned, if this event answers a command.
 */

/**
 * @typedef {{
 *   "gooddata-state": CustomEvent<GoodDataStateDetail>,
 *   "gooddata-message": CustomEvent<GoodDataMessageDetail>,
 *   [named: `gooddata:${string}`]: CustomEvent<GoodDataMessageDetail>,
 * }} GoodDataEventMap
 */

// A module has no currentScript, so look for the tag.
const script = /** @type {HTMLScriptElement | null} */ (
  document.currentScript ?? document.querySelector('script[src*="_gateway/embed.js"]')
);
const gateway = new URL(".", script?.src || new URL("/_gateway/", location.href));

/** In the language that the browser asked for. @type {Record<string, string>} */
const texts = {/* the gateway fills this in */};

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

/** @param {GoodDataParams} params a query string or JSON; in an object, a list repeats its name */
function toQuery(params) {
  if (typeof params === "string" && params.trimStart().startsWith("{")) params = JSON.parse(params);
  if (typeof params === "string" || params instanceof URLSearchParams) return new URLSearchParams(params);
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(params ?? {})) {
    for (const value of [values].flat()) if (value != null) query.append(name, String(value));
  }
  return query;
}

/** Returns null for an attribute that cannot be read, rather than show the dashboard unfiltered. @param {string} attribute */
function readParams(attribute) {
  // A framework writes this text if it is given an object before the element is defined.
  if (attribute === "[object Object]") return null;
  try {
    return toQuery(attribute);
  } catch {
    return null;
  }
}

/** A GoodData dashboard that keeps itself signed in. */
class GoodDataEmbed extends HTMLElement {
  /** @internal */
  static observedAttributes = ["name", "params", "label", "height", "auto-height", "loading"];
  /** How long the element may be out of the document and still count as being moved. */
  static #LONGEST_MOVE = 10_000;

  #root = this.attachShadow({ mode: "open" });
  #heightStyles = sheet("");
  #status = make("p", "status", { role: "status" });
  #link = make("a", "link", { target: "_blank", rel: "noopener", textContent: texts["action.new_tab"] });
  #retry = make("button", "retry", { textContent: texts["action.retry"], onclick: () => this.reload() });
  #commands = new CommandQueue();
  /** @type {FrameLoader | undefined} */ #loader;
  /** It is undefined outside a document. @type {FrameReport | undefined} */ #report;
  /** What #wanted() returned at the last load, or "" outside a document. */
  #shown = "";
  #shownName = "";
  #title = "";
  #reportedHeight = 0;
  #hasInlineHeight = false;
  #removalTimer = 0;

  constructor() {
    super();
    // A value that was set before this script loaded hides the setter.
    for (const property of ["name", "params"]) {
      const early = Object.getOwnPropertyDescriptor(this, property);
      if (early && Reflect.deleteProperty(this, property)) Reflect.set(this, property, early.value);
    }
  }

  /**
   * The dashboard's state, which is empty outside a document.
   * @returns {GoodDataState | ""}
   */
  get state() {
    return this.#needsLoad() ? "loading" : (this.#report?.state ?? "");
  }

  /**
   * The name of an embed in the gateway's config.
   * @returns {string}
   */
  get name() {
    return this.getAttribute("name") ?? "";
  }

  /** @param {string | null | undefined} value */
  set name(value) {
    this.setAttribute("name", value ?? "");
  }

  /**
   * The URL parameters, as a query string. An object or URLSearchParams can be set too.
   * @returns {string}
   */
  get params() {
    return this.getAttribute("params") ?? "";
  }

  /** @param {GoodDataParams} value */
  set params(value) {
    // A text that cannot be read is kept as it is, so that the element reports bad_params.
    this.setAttribute("params", String(typeof value === "string" ? (readParams(value) ?? value) : toQuery(value)));
  }

  /**
   * Sends one of GoodData's commands, once the dashboard can take it.
   * @param {string} name such as setFilterContext
   * @param {object} [data]
   * @returns {string} the contextId that GoodData's answer will carry
   */
  send(name, data = {}) {
    const contextId = crypto.randomUUID();
    // The copy is safe from later changes, and can be posted even if data is a framework's reactive proxy.
    this.#commands.add({ embed: this.name, event: { name, data: JSON.parse(JSON.stringify(data)), contextId } });
    this.#flush();
    return contextId;
  }

  /** Loads the dashboard again, with a new login. */
  reload() {
    if (!this.isConnected) return;
    this.#loader?.stop();
    this.#loader = undefined;
    const { name } = this;
    if (name !== this.#shownName) this.#setReportedHeight(0);
    this.#shown = this.#wanted();
    this.#shownName = this.#title = name;
    this.#commands.dashboardRestarted();
    this.#root.replaceChildren(this.#status, this.#retry, this.#link);

    const query = readParams(this.params);
    if (!name) return this.#update({ state: "error", cause: "no_name" }, texts["element.no_name"]);
    if (!query) return this.#update({ state: "error", cause: "bad_params" }, texts["element.bad_params"]);
    for (const own of ["view", "frame"]) {
      if (query.has(own)) console.warn(`embedgate: the parameter "${own}" is ignored: it is the gateway's own.`);
      query.delete(own);
    }
    const src = new URL("embed/" + encodeURIComponent(name) + (query.size ? "?" + query : ""), gateway).href;
    this.#link.href = src + (query.size ? "&" : "?") + "view=tab";
    this.#loader = new FrameLoader(src, this.getAttribute("loading") === "lazy", {
      insert: (frame) => this.#status.before(Object.assign(frame, { title: this.#label() })),
      unreachable: () => this.#update({ state: "error", cause: "unreachable" }, texts["element.unreachable"]),
      report: (report) => this.#update(report),
      message: (message) => this.#relay(message),
    });
    this.#update({ state: "loading" }, texts["element.loading"]);
  }

  /** @internal */
  connectedCallback() {
    clearTimeout(this.#removalTimer);
    this.#root.adoptedStyleSheets = [styles, this.#heightStyles];
    this.#loadSoon();
  }

  /**
   * With this callback defined, moveBefore leaves the frame and its dashboard as they are.
   * @internal
   */
  connectedMoveCallback() {}

  /** @internal */
  disconnectedCallback() {
    this.#loader?.stop();
    this.#loader = this.#report = undefined;
    this.#shown = "";
    this.#root.replaceChildren();
    // An element outside the document does not hear of a sign-out, so its commands could reach the next person.
    clearTimeout(this.#removalTimer);
    this.#removalTimer = setTimeout(() => this.#commands.dropOneOffs(), GoodDataEmbed.#LONGEST_MOVE);
  }

  /**
   * @internal
   * @param {string} attribute
   */
  attributeChangedCallback(attribute) {
    if (attribute === "name" || attribute === "params") this.#loadSoon();
    else if (attribute === "label") this.#labelFrames();
    else if (attribute !== "loading") this.#applyHeight();
    else if (this.getAttribute("loading") !== "lazy") this.#loader?.attempts[0]?.loadNow();
  }

  /** Returns a text that is equal for equal names and parameters, however the parameters are written. */
  #wanted() {
    const query = readParams(this.params);
    query?.sort();
    return JSON.stringify([this.name, query?.toString()]);
  }

  #needsLoad() {
    return this.isConnected && this.#shown !== this.#wanted();
  }

  /** Waits until the running script has made all of its changes, so that they cause one load. */
  #loadSoon() {
    queueMicrotask(() => (this.#needsLoad() ? this.reload() : this.#flush()));
  }

  #flush() {
    const report = this.#report;
    if (!report || this.#needsLoad()) return;
    this.#commands.keepOnlyFor(this.name);
    for (const event of this.#commands.take(report)) {
      const { product } = report;
      const command = product === "pixelPerfect" ? JSON.stringify({ gdc: { [event.name]: event.data } }) : { gdc: { product, event } };
      this.#loader?.attempts[0].post(command);
    }
  }

  #label() {
    return this.getAttribute("label") || this.title || this.#title;
  }

  #labelFrames() {
    for (const { frame } of this.#loader?.attempts ?? []) frame.title = this.#label();
  }

  /** @param {number} height 0 if there is no report */
  #setReportedHeight(height) {
    if (height === this.#reportedHeight) return;
    this.#reportedHeight = height;
    this.#heightStyles.replaceSync(height ? stylesForHeight(height) : "");
    this.#applyHeight();
  }

  /** Turns the height attribute into an inline style, and leaves an inline style of the page's own alone. */
  #applyHeight() {
    const height = this.#reportedHeight && this.hasAttribute("auto-height") ? "" : (this.getAttribute("height") ?? "");
    if (height || this.#hasInlineHeight) this.style.height = /^\d+$/.test(height) ? height + "px" : height;
    this.#hasInlineHeight = Boolean(height);
  }

  /** @param {FrameReport} report @param {string} [text] what the element itself shows */
  #update(report, text = "") {
    const { state, cause } = report;
    const before = this.#report;
    this.#report = report;
    this.#title = report.title ?? this.#title;
    this.#labelFrames();
    if (this.#status.textContent !== text) this.#status.textContent = text; // a screen reader would repeat an equal text
    this.#status.hidden = !text;
    this.#retry.hidden = cause !== "unreachable";
    this.#link.hidden = Boolean(cause) || state === "signed-out"; // the frame then has a button of its own
    this.ariaBusy = String(state === "loading");
    if (state === "loading" && before?.state !== "loading") this.#commands.dashboardRestarted();
    if (state === "signed-out" || report.cleared) this.#commands.dropOneOffs(); // whoever comes next did not ask for them
    this.#flush(); // before a listener can send more, so that commands keep their order
    if (state === before?.state && cause === before.cause) return;
    this.setAttribute("state", state);
    this.#emit("gooddata-state", { state, cause });
  }

  /** @param {any} message one of GoodData's; the gateway's page relays only what it could parse */
  #relay(message) {
    const { gdc } = typeof message === "string" ? JSON.parse(message) : message;
    const { name, type, data, contextId } = gdc.event ?? gdc;
    // A hidden dashboard reports a height of 0, which is not its height.
    if ((name === "resized" || name === "ui.frameinfo") && data?.height > 0) this.#setReportedHeight(Math.min(data.height, 20_000));
    const detail = { name, type, data, product: gdc.product, contextId };
    this.#emit("gooddata-message", detail);
    if (name) this.#emit(`gooddata:${name}`, detail);
  }

  /**
   * @template {keyof GoodDataEventMap} K
   * @param {K} type
   * @param {GoodDataEventMap[K]["detail"]} detail
   */
  #emit(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail, bubbles: true, composed: true }));
  }
}

if (!customElements.get("gooddata-embed")) customElements.define("gooddata-embed", GoodDataEmbed);
