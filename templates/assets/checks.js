// What an embed's page can find out about GoodData, whose frame it cannot look into.
// A check that succeeds is proof. One that fails may only be forbidden by GoodData's
// headers, so it is believed if it has succeeded before, or if the gateway sees no such header.
"use strict";

/** @typedef {{probeForbidden?: boolean, cause?: string}} Diagnosis backend.Diagnosis */

class Checks {
  static PATIENCE = 10_000;
  /** WebKit reports no failure of an object, so after this long the silence is looked into. */
  static OBJECT_PATIENCE = 4000;

  #probeHasWorked = false;
  /** @type {Promise<Diagnosis> | undefined} */ #firstDiagnosis;

  /** @param {Settings} settings */
  constructor(settings) {
    this.settings = settings;
  }

  /** @param {string | URL} url @param {RequestInit} [init] */
  static fetch(url, init) {
    return fetch(url, { ...init, cache: "no-store", signal: AbortSignal.timeout(Checks.PATIENCE) });
  }

  /**
   * Posts to the page's own address, which checks the person's rights again.
   * @param {"visible" | "hidden" | "diagnose"} frame what it is for
   */
  static post(frame) {
    const url = new URL(location.href);
    url.searchParams.set("frame", frame);
    return Checks.fetch(url, { method: "POST" });
  }

  /** @returns {Promise<Diagnosis>} */
  async diagnose() {
    const response = await Checks.post("diagnose");
    return response.ok ? response.json() : {};
  }

  /** Rejects if GoodData cannot be reached. Its frame would load all the same, as the browser's error page. */
  async reachable() {
    if (!this.settings.probe) return;
    try {
      await Checks.fetch(this.settings.probe, { method: "HEAD", mode: "no-cors", credentials: "omit" });
      this.#probeHasWorked = true;
    } catch {
      if (!navigator.onLine) throw new Error("there is no network");
      if (!this.#probeHasWorked) {
        this.#firstDiagnosis ??= this.diagnose().catch((error) => ((this.#firstDiagnosis = undefined), Promise.reject(error)));
        if ((await this.#firstDiagnosis).probeForbidden) return;
      }
      throw new Error("GoodData did not answer", { cause: "gooddata_unreachable" });
    }
  }

  /**
   * Resolves to whether an address answers with success, given this frame's cookies. Of all the
   * ways to ask another origin, only an object's events tell that from a refusal.
   * Rejects if the server is too slow to tell.
   * @param {string} address
   * @returns {Promise<boolean>}
   */
  succeeds(address) {
    const object = Object.assign(document.createElement("object"), { type: "text/html", data: address, className: "check", ariaHidden: "true", tabIndex: -1 });
    let timer = 0;
    return new Promise((resolve, reject) => {
      object.addEventListener("load", () => resolve(true));
      object.addEventListener("error", () => resolve(false));
      // Silence is a refusal only once a later request has been answered. Until then the server may just be slow.
      timer = setTimeout(() => Checks.#awaitAnswer(address).then(() => resolve(false), reject), Checks.OBJECT_PATIENCE);
      document.body.append(object);
    }).finally(() => {
      clearTimeout(timer);
      object.remove();
    });
  }

  /**
   * Resolves when a request has ended, whatever came of it. Rejects if that takes too long.
   * @param {string} address
   */
  static async #awaitAnswer(address) {
    try {
      await Checks.fetch(address, { mode: "no-cors", credentials: "include" });
    } catch (error) {
      const timedOut = error instanceof DOMException; // any other failure is a TypeError
      if (timedOut) throw new Error("GoodData did not answer", { cause: "gooddata_unreachable" });
    }
  }
}
