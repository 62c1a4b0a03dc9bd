// Gets a page of the gateway's into the frame of <gooddata-embed>. From then on, that page's state machine has the say.
"use strict";

/**
 * @typedef {object} FrameReport What a page of the gateway's says about itself.
 * @property {import("./embed.js").GoodDataState} state
 * @property {string} [cause]
 * @property {string} [title]
 * @property {string} [product]
 * @property {boolean} [takesDrillableItems]
 * @property {boolean} [cleared] The page has removed its content, because it is no longer right for the person at the browser.
 */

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
  #hasReported = false;

  /** @param {string} src @param {boolean} lazy @param {() => void} onSilence */
  constructor(src, lazy, onSilence) {
    this.#onSilence = onSilence;
    // The gateway's page passes these permissions on to GoodData's frame, so they need no wildcard here.
    const allow = "fullscreen; clipboard-read; clipboard-write";
    this.frame = Object.assign(document.createElement("iframe"), { loading: lazy ? "lazy" : "eager", allow, src });
    this.frame.part.add("frame");
    this.origin = new URL(src).origin;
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

  heard() {
    this.#hasReported = true;
    this.isPending = false;
    this.#stopWatching();
  }

  /** @param {unknown} message */
  post(message) {
    this.frame.contentWindow?.postMessage(message, this.origin);
  }

  remove() {
    this.#stopWatching();
    this.frame.remove();
  }

  // A load event also comes for the browser's own error page, and for a proxy's. Only the gateway's pages answer.
  #loaded() {
    if (!this.isPending) this.startedAt = performance.now();
    this.isPending = false;
    // The question is no secret, and naming the gateway's origin would log an error for each of the browser's error pages.
    this.frame.contentWindow?.postMessage({ embedgate: { ask: true } }, "*");
    this.#setTimer(() => {
      // An error page has no frame in it. A page that has one may hold a working dashboard, and be too busy to answer.
      if (!this.#hasReported || !this.frame.contentWindow?.length) this.#onSilence();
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
    if (!attempt || origin !== attempt.origin) return;
    if (!data?.embedgate) return this.#owner.message(data);
    clearTimeout(this.#retryTimer);
    this.#failures = 0;
    this.#retryIsDue = false;
    this.#keepOnly(attempt);
    attempt.frame.className = "";
    attempt.heard();
    this.#owner.report(data.embedgate);
  }
}
