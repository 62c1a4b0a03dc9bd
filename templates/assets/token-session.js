// GoodData Cloud has no session: each frame asks for a token in a message, and is sent
// the next in the same way. A token stays in this object's memory, and goes only to that frame.
"use strict";

/**
 * @typedef {object} TokenFrame
 * @property {(message: object) => void} send to GoodData's origin alone
 * @property {(news: Partial<Situation>) => void} update
 * @property {() => boolean} hasLoaded
 */

/** @implements {GoodDataSession} */
class TokenSession {
  /** How long a frame may say nothing before the gateway is asked why. */
  static SILENCE = 3000;
  /** How many new frames in a row may lose their token before the person is asked. */
  static RESTARTS = 3;

  /** @type {Grant} */ #grant;
  /** The token that the frame was handed when it asked. */
  #handed = "";
  #loads = 0;
  #stale = false;
  #restarts = 0;
  #silenceTimer = 0;

  /** @param {Settings} settings @param {Checks} checks @param {TokenFrame} frame */
  constructor(settings, checks, frame) {
    this.checks = checks;
    this.frame = frame;
    this.#grant = settings.grant;
  }

  /**
   * An expired token is no reason to reload: the frame may have made no call since, and then keeps its filters.
   * @param {number} now
   */
  state(now) {
    if (this.#stale) return "lapsed";
    if (now < this.#grant.renewAt) return "fresh";
    return now < this.#grant.expires ? "due" : "expired";
  }

  /** @param {() => Promise<unknown>} renew */
  inTurn(renew) {
    return renew();
  }

  frameIsStale() {
    this.#stale = true;
  }

  /** @param {Grant} grant @param {boolean} visible */
  granted(grant, visible) {
    this.#grant = grant;
    if (!visible) return this.#send(grant.product);
    clearTimeout(this.#silenceTimer);
    this.#handed = "";
    this.#loads = 0;
  }

  /** @param {Grant} _ @param {boolean} visible */
  loggedIn(_, visible) {
    if (visible) this.#stale = false;
  }

  async diagnose() {
    this.#afterSilence(false);
    return undefined;
  }

  async confirm() {}

  /** @param {string | undefined} product */
  #send(product) {
    const data = { token: this.#grant.token, type: "jwt", secondsBeforeTokenExpirationToEmitReminder: 60 };
    this.frame.send({ gdc: { product, event: { name: "setApiToken", data } } });
  }

  /**
   * Takes each of the frame's messages, and reports whether it is kept from the portal.
   * @param {Message} message
   */
  receive(message) {
    if (this.#loads > 1) {
      clearTimeout(this.#silenceTimer);
      this.frame.update({ doubted: false });
    }
    switch (message.name) {
      case "listeningForApiToken":
        // It may ask twice, and under a product that is not its own.
        this.#handed = this.#grant.token ?? "";
        this.#send(message.product);
        return true;
      case "apiTokenIsAboutToExpire":
        // It goes by the browser's clock, so it may never come, or come again at each new token.
        return true;
      case "loaded":
      case "insightOpened":
      case "newInsightInitialized":
        this.#restarts = 0;
        if (this.#handed !== this.#grant.token) this.#send(this.#grant.product); // one sent while it started may be lost
    }
    // A failed command's answer might repeat it. All our tokens start alike, with their header.
    const header = (this.#grant.token ?? "").split(".")[0];
    return JSON.stringify(message).includes(header);
  }

  /** After a 401 the frame goes to GoodData's own sign-in, and posts nothing. All that shows is one more load. */
  frameLoaded() {
    if (++this.#loads === 1 || !this.#handed) return;
    this.frame.update({ progress: Products.LOADING, hasLoaded: false, doubted: true });
    this.#afterSilence(true);
  }

  /** @param {boolean} hasLeft */
  #afterSilence(hasLeft) {
    if (!hasLeft && this.#loads > 1) return; // frameLoaded is watching
    clearTimeout(this.#silenceTimer);
    const timer = (this.#silenceTimer = setTimeout(async () => {
      if (this.frame.hasLoaded()) return;
      const { cause } = await this.checks.diagnose().catch(() => /** @type {Diagnosis} */ ({}));
      if (timer !== this.#silenceTimer || this.frame.hasLoaded()) return;
      if (hasLeft && this.#restarts++ < (cause ? 1 : TokenSession.RESTARTS)) return this.frameIsStale();
      if (cause === "framing_refused" && this.#handed) return; // it is framed after all
      this.frame.update({ finding: cause || (hasLeft ? "gooddata_refused" : undefined), doubted: false });
    }, hasLeft ? TokenSession.SILENCE / 2 : TokenSession.SILENCE));
  }
}
