// <gooddata-embed name="sales">: a GoodData dashboard that keeps itself signed in. docs/element.md is its reference.
//
// The gateway serves this file after backoff.js, inside one function and without its comments: see languages.go.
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

/**
 * What a page of the gateway's says about itself.
 * @internal
 * @typedef {GoodDataStateDetail & {title?: string, product?: string, takesDrillableItems?: boolean}} FrameReport
 */

/**
 * A command, with the name of the embed that it is meant for. That name is empty if the element had none yet.
 * @internal
 * @typedef {{embed: string, event: {name: string, data: object, contextId: string}}} QueuedCommand
 */

// A module has no currentScript, so look for the tag.
const script = /** @type {HTMLScriptElement | null} */ (
  document.currentScript ?? document.querySelector('script[src*="_gateway/embed.js"]')
);
const gateway = new URL(".", script?.src || new URL("/_gateway/", location.href));

/** In the language that the browser asked for. @type {Record<string, string>} */
const texts = {/* the gateway fills this in */};

/** A constructed sheet needs nothing from the page's style-src. @param {string} css */
function sheet(css) {
  const result = new CSSStyleSheet();
  result.replaceSync(css);
  return result;
}

// A frame with the class "unheard" is still loading behind the status text, after the gateway could not be reached.
const styles = sheet(`
  :host { display: flex; flex-direction: column; position: relative; height: 600px }
  :host([hidden]), [hidden] { display: none !important }
  :host([auto-height]) { height: auto }
  iframe { flex: 1 1 0; box-sizing: border-box; width: 100%; width: stretch; min-height: 0; border: 0 }
  :host([auto-height]) iframe { flex: 1 1 auto; box-sizing: content-box; height: 400px }
  iframe.unheard { position: absolute; max-height: 100%; visibility: hidden }
  p { margin: auto 0; padding: 2em 0; text-align: center; color: inherit }
  iframe:not(.unheard) ~ p { position: absolute; inset: 40% 0 auto; padding: 0 }
  a { align-self: end; padding: 4px 0; font-size: 13px; color: inherit }
  :host([no-link]) a, :host(:fullscreen) a { display: none }
  @media print { :host { break-inside: avoid } a { display: none } }
`);

/** About the pixels that fit on a sheet of A4 or Letter below a heading. A taller dashboard may start anywhere on a sheet. */
const SHEET_HEIGHT = 900;

/**
 * Returns the rules for a dashboard that has reported its height. A height that the page gives the element outranks them.
 * In print the frame is out of the flow, since a browser would move a tall frame to a new sheet, away from its heading.
 * @param {number} height
 */
const stylesForHeight = (height) => `
  :host { --gooddata-height: ${height}px }
  :host([auto-height]) iframe { flex: 0 1 auto; height: ${height}px }
  @media print {
    :host, :host([auto-height]) { display: block; height: ${height}px; break-inside: ${height > SHEET_HEIGHT ? "auto" : "avoid"} }
    iframe, :host([auto-height]) iframe { position: absolute; box-sizing: content-box; height: 100% }
  }
`;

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

/** The commands that wait for a dashboard. The last drillableItems is a setting, which every new load of the dashboard gets. */
class CommandQueue {
  /** @type {QueuedCommand[]} */ #oneOffs = [];
  /** @type {QueuedCommand | undefined} */ #drillableItems;
  #drillableItemsSent = false;

  /** @param {QueuedCommand} command */
  add(command) {
    if (command.event.name !== "drillableItems") return void this.#oneOffs.push(command);
    this.#drillableItems = command;
    this.#drillableItemsSent = false;
  }

  /** Drops the commands that were meant for another embed. @param {string} embed */
  keepOnlyFor(embed) {
    /** @param {QueuedCommand} command */
    const belongs = (command) => (command.embed ||= embed) === embed;
    this.#oneOffs = this.#oneOffs.filter(belongs);
    if (this.#drillableItems && !belongs(this.#drillableItems)) this.#drillableItems = undefined;
  }

  dropOneOffs() {
    this.#oneOffs = [];
  }

  dashboardRestarted() {
    this.#drillableItemsSent = false;
  }

  /** Returns the commands to post now, and counts them as sent. @param {FrameReport} report */
  take({ state, takesDrillableItems }) {
    const isListening = state === "loaded" || Boolean(takesDrillableItems);
    const due = state === "loaded" ? this.#oneOffs.splice(0) : [];
    if (isListening && this.#drillableItems && !this.#drillableItemsSent) due.unshift(this.#drillableItems);
    this.#drillableItemsSent = isListening;
    return due.map((command) => command.event);
  }
}

/** One iframe, and the watch on whether a page of the gateway's is in it. */
class Attempt {
  /** How long a frame may take to load or to report before the gateway counts as unreachable. */
  static #LOAD_PATIENCE = 10_000;
  /** How long a page that has loaded may take to answer. */
  static #ANSWER_PATIENCE = 2000;

  /** When the frame began to load, or loaded its latest page. */
  startedAt = performance.now();
  /** Whether the frame has neither loaded nor reported so far. */
  isPending = true;
  #onSilence;
  #timer = 0;
  /** @type {IntersectionObserver | undefined} */ #viewport;
  #lastReport = "";
  #hasOpenQuestion = false;
  #awaitsAnswer = false;
  #answersQuestions = false;
  #announcedNewPage = false;

  /** @param {string} src @param {boolean} lazy @param {() => void} onSilence */
  constructor(src, lazy, onSilence) {
    this.#onSilence = onSilence;
    // The gateway's page passes these permissions on to GoodData's frame, so they need no wildcard here.
    this.frame = make("iframe", "frame", { loading: lazy ? "lazy" : "eager", allow: "fullscreen; clipboard-write; clipboard-read", src });
    this.frame.addEventListener("load", () => this.#loaded());
    if (!lazy) {
      this.#setTimer(onSilence, Attempt.#LOAD_PATIENCE);
      return;
    }
    // No event says that a lazy frame has begun to load, but one in the viewport certainly has.
    this.#viewport = new IntersectionObserver((entries) => entries.some((entry) => entry.isIntersecting) && this.loadNow());
    this.#viewport.observe(this.frame);
  }

  /** Ends a lazy frame's wait. */
  loadNow() {
    this.frame.loading = "eager";
    if (!this.#viewport) return;
    this.startedAt = performance.now();
    this.#setTimer(this.#onSilence, Attempt.#LOAD_PATIENCE);
  }

  /** @param {FrameReport} report */
  heard(report) {
    const text = JSON.stringify(report);
    // A page repeats a report only in answer to a question, so the first report is followed by one.
    if (!this.#lastReport) this.#ask();
    this.#answersQuestions ||= this.#hasOpenQuestion && text === this.#lastReport;
    this.#announcedNewPage = !this.#awaitsAnswer && !report.product;
    this.#lastReport = text;
    this.#awaitsAnswer = this.isPending = false;
    this.#stopWatching();
  }

  /** @param {unknown} message */
  post(message) {
    this.frame.contentWindow?.postMessage(message, gateway.origin);
  }

  remove() {
    this.#stopWatching();
    this.frame.remove();
  }

  // The question is no secret, and naming the gateway's origin would log an error for each of the browser's error pages.
  #ask() {
    this.#hasOpenQuestion = true;
    this.frame.contentWindow?.postMessage({ embedgate: { ask: true } }, "*");
  }

  // A load event also comes for the browser's own error page, and for a proxy's.
  #loaded() {
    // An earlier release's page answers no question. It reports as it starts, which may be before its load event.
    const hasReported = this.#announcedNewPage && !this.#answersQuestions;
    if (!this.isPending) this.startedAt = performance.now();
    this.#announcedNewPage = this.isPending = false;
    this.#awaitsAnswer = true;
    this.#ask();
    this.#setTimer(() => {
      this.#awaitsAnswer = this.#hasOpenQuestion = false;
      // An error page has no frame in it. A page that has one may hold a working dashboard, and be too busy to answer.
      const mayHoldDashboard = this.#lastReport && this.frame.contentWindow?.length;
      if (!hasReported && !mayHoldDashboard) this.#onSilence();
    }, Attempt.#ANSWER_PATIENCE);
  }

  /** @param {() => void} handler @param {number} delay */
  #setTimer(handler, delay) {
    this.#stopWatching();
    this.#timer = setTimeout(handler, delay);
  }

  #stopWatching() {
    clearTimeout(this.#timer);
    this.#viewport?.disconnect();
    this.#viewport = undefined;
  }
}

/**
 * Loads one address, and tries again until a page of the gateway's reports. A slow gateway looks like one that hangs,
 * so the oldest pending attempt goes on beside each retry, and the first of the two to report is kept.
 */
class FrameLoader {
  /** How long a pending attempt is kept beside the retries. */
  static #SLOWEST_PAGE = 120_000;

  /** Oldest first. @type {Attempt[]} */
  attempts = [];
  #src;
  #owner;
  #failures = 0;
  #retryTimer = 0;
  #retryIsDue = false;
  #listeners = new AbortController();

  /**
   * @param {string} src
   * @param {boolean} lazy
   * @param {object} owner
   * @param {(frame: HTMLIFrameElement) => void} owner.insert
   * @param {() => void} owner.unreachable
   * @param {(report: FrameReport) => void} owner.report
   * @param {(message: any) => void} owner.message one of GoodData's
   */
  constructor(src, lazy, owner) {
    this.#src = src;
    this.#owner = owner;
    const { signal } = this.#listeners;
    addEventListener("message", (message) => this.#receive(message), { signal });
    addEventListener("online", () => this.#failures && this.#retry(), { signal });
    document.addEventListener("visibilitychange", () => this.#retryIsDue && this.#retry(), { signal });
    this.#start(src, lazy);
  }

  stop() {
    this.#listeners.abort();
    clearTimeout(this.#retryTimer);
    this.#keepOnly(undefined);
  }

  /** @param {string} src @param {boolean} lazy */
  #start(src, lazy) {
    const attempt = new Attempt(src, lazy, () => this.#failed(attempt));
    if (this.#failures) attempt.frame.className = "unheard";
    this.attempts.push(attempt);
    this.#owner.insert(attempt.frame);
  }

  /** @param {Attempt} attempt */
  #failed(attempt) {
    const isLatest = attempt === this.attempts.at(-1);
    attempt.frame.className = "unheard";
    if (!attempt.isPending) attempt.remove();
    if (!isLatest) return;
    const wait = Backoff.wait(++this.#failures, Math.random());
    clearTimeout(this.#retryTimer);
    this.#retryTimer = setTimeout(() => this.#retry(), attempt.startedAt + wait - performance.now());
    this.#owner.unreachable();
  }

  #retry() {
    clearTimeout(this.#retryTimer);
    this.#retryIsDue = document.hidden;
    if (document.hidden) return;
    const slow = this.attempts.find((attempt) => attempt.isPending && performance.now() - attempt.startedAt < FrameLoader.#SLOWEST_PAGE);
    this.#keepOnly(slow);
    // Chromium's cache holds a request back while another for the same address is pending. A final "?" or "&" adds no parameter.
    const otherSrc = this.#src + (this.#src.includes("?") ? "&" : "?");
    this.#start(slow?.frame.src === this.#src ? otherSrc : this.#src, false);
  }

  /** @param {Attempt | undefined} kept */
  #keepOnly(kept) {
    for (const attempt of this.attempts) if (attempt !== kept) attempt.remove();
    this.attempts = kept ? [kept] : [];
  }

  /** @param {MessageEvent} message */
  #receive({ origin, source, data }) {
    const attempt = this.attempts.find(({ frame }) => source && source === frame.contentWindow);
    if (!attempt || origin !== gateway.origin) return;
    if (!data?.embedgate) return this.#owner.message(data);
    clearTimeout(this.#retryTimer);
    this.#failures = 0;
    this.#retryIsDue = false;
    this.#keepOnly(attempt);
    attempt.frame.className = "";
    attempt.heard(data.embedgate);
    this.#owner.report(data.embedgate);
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
    this.setAttribute("params", toQuery(value).toString());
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
    this.#root.replaceChildren(this.#status, this.#link);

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
    this.#link.hidden = Boolean(cause) || state === "signed-out"; // the frame then has a button of its own
    this.ariaBusy = String(state === "loading");
    if (state !== before?.state) {
      if (state === "loading") this.#commands.dashboardRestarted();
      if (state === "signed-out") this.#commands.dropOneOffs(); // whoever signs in next did not ask for them
    }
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
