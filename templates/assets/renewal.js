// Keeps a GoodData session alive under an embed's frame, and notices when the
// person at the browser changes. Times are the gateway's: the browser's clocks
// only say when to ask. What depends on the back end is behind GoodDataSession.
"use strict";

/**
 * @typedef {{url: string, fields?: Record<string, string[]>}} Login
 * @typedef {{now: number, expires: number, renewAt: number, who: string, login?: Login, token?: string, product?: string}} Grant
 * @typedef {{gateway: string, origin: string, probe?: string, ignored?: string[], grant: Grant}} Settings
 *
 * @typedef {object} GoodDataSession how one back end's logins last, and who shares them
 * @property {(now: number) => "lapsed" | "unconfirmed" | "expired" | "due" | "fresh"} state
 *   lapsed: the visible frame must log in again. unconfirmed: call confirm. expired and due: a renewal will do.
 * @property {(now: number) => Promise<void>} confirm finds out whether the session is still alive
 * @property {() => Promise<string | undefined>} diagnose after a visible login: working, a cause, or undefined
 *   if neither is known. It rejects if the login is worth making again.
 * @property {(renew: () => Promise<unknown>) => Promise<unknown>} inTurn runs renew when no other frame is
 * @property {() => void} frameIsStale the visible frame has no working login
 * @property {(grant: Grant, visible: boolean) => void} [granted] comes before the login that a grant may have
 * @property {(grant: Grant, visible: boolean, now: number) => void} loggedIn
 * @property {(message: Message) => boolean} [receive] sees the frame's messages; true keeps one from the portal
 * @property {() => void} [frameLoaded] each time that the visible frame has loaded a document
 *
 * @typedef {object} View
 * @property {(login: Login, visible: boolean) => Promise<void>} logIn
 * @property {() => void} signedOut
 * @property {() => void} startOver the page is no longer right for this person
 * @property {(cause?: string) => void} trouble why there is no session just now, if there is none
 * @property {(finding?: string) => void} found what diagnose gave
 * @property {(hidden: boolean) => void} conceal hides the dashboard, and keeps its filters
 */

class Renewal {
  static POLL = 15_000;

  #clock = { server: 0, wall: 0, tick: 0 };
  #askedAt = Date.now();
  #doubtAt = 0;
  #retryAt = 0;
  #failures = 0;
  #lastFailure = "";
  #busy = false;
  #ended = false;
  /** When the page came back from the browser's history, until the session is confirmed. */
  #restoredAt = 0;

  /** @param {Settings} settings @param {Checks} checks @param {GoodDataSession} session @param {View} view */
  constructor(settings, checks, session, view) {
    this.settings = settings;
    this.checks = checks;
    this.session = session;
    this.view = view;
    this.channel = new BroadcastChannel("embedgate:" + settings.gateway + "/");
    this.#setClock(settings.grant.now);
  }

  /** @param {Promise<void>} firstLogin */
  start(firstLogin) {
    this.channel.onmessage = ({ data }) => (data.doubt ? this.#wake() : this.#learn(data));
    addEventListener("online", () => this.#wake());
    // Back may show this page to someone else, and the network may be down then.
    addEventListener("pagehide", () => {
      this.#restoredAt = Infinity;
      this.view.conceal(true);
    });
    addEventListener("pageshow", (event) => {
      if (!event.persisted) return;
      this.#restoredAt = Date.now();
      this.#wake();
    });
    for (const type of ["visibilitychange", "resume"]) document.addEventListener(type, () => document.hidden || this.#wake());
    setInterval(() => this.#tick(), 1000);
    this.#attempt(() => this.#finishLogin(firstLogin, this.settings.grant, true));
  }

  /** Logs the visible frame in again. */
  retry() {
    this.session.frameIsStale();
    this.#wake();
  }

  /** @param {number} server @param {number} [wall] */
  #setClock(server, wall = Date.now()) {
    this.#clock = { server, wall, tick: performance.now() };
  }

  // The wall clock can be set back, and the other stops in sleep.
  #now() {
    const { server, wall, tick } = this.#clock;
    return server + Math.max(Date.now() - wall, performance.now() - tick);
  }

  #wake() {
    this.#doubtAt = Date.now();
    this.#retryAt = 0;
    this.#tick();
  }

  #tick() {
    const poll = this.#restoredAt ? 1000 : Renewal.POLL;
    if (this.#askedAt <= this.#doubtAt || (!document.hidden && Math.abs(Date.now() - this.#askedAt) > poll)) {
      navigator.locks
        .request(this.channel.name + "status", { ifAvailable: true }, (lock) => lock && this.#askStatus())
        .catch(() => this.#askStatus()); // a frame on another site may be denied locks
    }
    if (this.#ended || this.#busy) return;
    const state = this.session.state(this.#now());
    const isDown = this.#failures > 0 && (state === "lapsed" || state === "expired");
    this.view.trouble(this.#restoredAt ? "offline" : isDown ? this.#lastFailure : undefined);
    if (performance.now() < this.#retryAt) return;
    const renewIfDue = async () => this.session.state(this.#now()) === "fresh" || this.#renew(false);
    if (state === "lapsed") this.#attempt(() => this.#renew(true));
    else if (state === "unconfirmed") this.#attempt(() => this.session.inTurn(() => this.session.confirm(this.#now())));
    else if (state === "fresh") this.#failures = 0;
    else this.#attempt(() => this.session.inTurn(renewIfDue));
  }

  async #askStatus() {
    const asked = (this.#askedAt = Date.now());
    this.#doubtAt = Math.min(this.#doubtAt, asked - 1);
    const response = await Checks.fetch(this.settings.gateway + "/status").catch(() => null);
    const status = response?.ok ? await response.json().catch(() => null) : null;
    const message = { asked, wall: Date.now(), ...status };
    this.channel.postMessage(message);
    this.#learn(message);
  }

  /** @param {{asked: number, wall: number, now?: number, who?: string}} status */
  #learn({ asked, wall, now, who }) {
    this.#askedAt = asked;
    if (now === undefined || now < this.settings.grant.now) return; // no answer, or one from before this page
    this.#setClock(now, wall);
    if (who === "") this.#end();
    else if (this.#ended || who !== this.settings.grant.who) this.#end(true);
    else if (this.#restoredAt && asked >= this.#restoredAt) {
      this.#restoredAt = 0;
      this.view.conceal(false);
    }
  }

  #end(startOver = false) {
    this.#ended = true;
    if (startOver) this.view.startOver();
    else this.view.signedOut();
  }

  /** @param {() => Promise<unknown>} work */
  async #attempt(work) {
    this.#busy = true;
    try {
      await work();
      this.#failures = 0;
    } catch (error) {
      this.#lastFailure = error instanceof Error && typeof error.cause === "string" ? error.cause : "offline";
      this.#retryAt = performance.now() + Math.min(1000 * 2 ** this.#failures++, 20_000) * (0.5 + Math.random() / 2);
    }
    this.#busy = false;
    this.#tick();
  }

  /** @param {boolean} visible */
  async #renew(visible) {
    await this.checks.reachable(); // or the login would be lost
    const response = await Checks.post(visible ? "visible" : "hidden");
    if (response.status === 401) {
      this.channel.postMessage({ doubt: true });
      return this.#end();
    }
    if (response.status === 403 || response.status === 404) return this.#end(true);
    if (!response.ok) throw new Error(`the gateway answered ${response.status}`);
    /** @type {Grant} */
    const grant = await response.json();
    this.#setClock(grant.now);
    if (grant.who !== this.settings.grant.who) return this.#end(true);
    if (this.#ended) return;
    this.session.granted?.(grant, visible);
    await this.#finishLogin(grant.login && this.view.logIn(grant.login, visible), grant, visible);
  }

  /** @param {Promise<void> | undefined} login @param {Grant} grant @param {boolean} visible */
  async #finishLogin(login, grant, visible) {
    if (visible) {
      this.session.frameIsStale();
      this.view.trouble(undefined);
    }
    await login;
    await this.checks.reachable();
    this.session.loggedIn(grant, visible, this.#now());
    if (visible) this.view.found(await this.session.diagnose());
  }
}
