// The GoodData Platform's session is a cookie, so all embeds in all tabs share
// one. They keep what they know of it in localStorage, and take a lock to renew it.
"use strict";

/** @implements {GoodDataSession} */
class CookieSession {
  /** How often a browser asks whether the session is still alive. */
  static CONFIRM_EVERY = 30_000;

  /**
   * lapsed is when a session last ran out unrenewed. With repeat, the next renewal only repeats this one.
   * @typedef {{who: string, granted: number, confirmed: number, expires: number, renewAt: number, lapsed: number, repeat: boolean}} Known
   * @type {Known | null}
   */
  #known = null;
  #checkHasWorked = false;

  /** @param {Settings} settings @param {Checks} checks */
  constructor(settings, checks) {
    this.settings = settings;
    this.checks = checks;
    this.name = "embedgate:" + settings.gateway + "/";
    /** When the visible frame logged in. */
    this.shownAt = settings.grant.now;
  }

  /** @param {Known} known */
  #write(known) {
    this.#known = known;
    try {
      localStorage.setItem(this.name, JSON.stringify(known));
    } catch {
      // As in #read.
    }
  }

  #read() {
    try {
      const stored = JSON.parse(localStorage.getItem(this.name) ?? "null");
      if (stored?.who === this.settings.grant.who && stored.granted >= (this.#known?.granted ?? 0)) this.#known = stored;
    } catch {
      // Without storage, each frame renews for itself.
    }
    return this.#known;
  }

  /** @param {number} now */
  state(now) {
    const known = this.#read();
    if (!known || this.shownAt < known.lapsed) return "lapsed";
    // This comes before a renewal, whose new session would hide that the frames had lost theirs.
    if (this.#checkHasWorked && now < known.expires && now >= known.confirmed + CookieSession.CONFIRM_EVERY) return "unconfirmed";
    if (now < known.renewAt) return "fresh";
    return now < known.expires ? "due" : "expired";
  }

  /** @param {() => Promise<unknown>} renew */
  inTurn(renew) {
    let locked = false;
    return navigator.locks
      .request(this.name + "renew", { signal: AbortSignal.timeout(4 * Checks.PATIENCE) }, () => ((locked = true), renew()))
      .catch((error) => (locked ? Promise.reject(error) : renew())); // the holder's tab is frozen
  }

  /** GoodData answers this route with success only while the browser has a session. */
  async #hasSession() {
    const has = await this.checks.succeeds(this.settings.origin + "/gdc/account/token");
    this.#checkHasWorked ||= has;
    return has;
  }

  async diagnose() {
    if (!this.settings.probe) return undefined; // the gateway holds the session
    if (await this.#hasSession()) return "working";
    const { cause } = await this.checks.diagnose().catch(() => /** @type {Diagnosis} */ ({}));
    // A browser that has kept GoodData's cookies before is not blocking them now.
    if (cause === "gooddata_unavailable" || (cause === "blocked" && this.#checkHasWorked)) {
      this.frameIsStale();
      throw new Error("GoodData did not take the login", { cause: "gooddata_unavailable" });
    }
    return cause || undefined;
  }

  /** @param {number} now */
  async confirm(now) {
    if (this.state(now) !== "unconfirmed") return; // another frame was first
    let isAlive = await this.#hasSession();
    if (!isAlive) {
      // A new login loses the dashboard's filters, so rule out a fault that passes.
      await this.checks.reachable();
      if ((await this.checks.diagnose()).cause === "gooddata_unavailable") throw new Error("GoodData is down", { cause: "gooddata_unavailable" });
      isAlive = await this.#hasSession();
    }
    const known = this.#read();
    if (known) this.#write({ ...known, confirmed: now, lapsed: isAlive ? known.lapsed : known.granted + 1 });
  }

  frameIsStale() {
    this.shownAt = -1;
  }

  /** @param {Grant} grant @param {boolean} visible @param {number} now */
  loggedIn({ now: granted, expires, renewAt, who, login }, visible, now) {
    if (visible) this.shownAt = granted;
    const last = this.#read();
    if (last && last.granted > granted) return;
    const lapsed = last && now >= last.expires ? last.expires : (last?.lapsed ?? 0);
    // Whether GoodData took a hidden login cannot be seen while the old session lasts.
    // So it is made once more, halfway to the end of the session that it replaced.
    const halfway = last && login && !visible && !last.repeat && granted < last.expires ? (granted + last.expires) / 2 : Infinity;
    this.#write({ who, granted, confirmed: granted, expires, renewAt: Math.min(renewAt, halfway), lapsed, repeat: halfway < renewAt });
  }
}
