// How a page calls the gateway, and tells a refusal from an outage and from a proxy in front that wants a sign-in.
"use strict";

class Gateway {
  static PATIENCE = 8000;

  /** @param {string | URL} address @param {RequestInit} [init] */
  static fetch(address, init) {
    return fetch(address, { ...init, cache: "no-store", signal: AbortSignal.timeout(Gateway.PATIENCE) });
  }

  /**
   * Resolves to the answer or to a failure, and never rejects.
   * @param {string | URL} address
   * @param {{method?: string, headers?: Record<string, string>}} [init]
   * @param {(text: string) => any} [read] returns the answer, or undefined if the text is not the gateway's
   * @returns {Promise<{answer: any, failure?: undefined} | {answer?: undefined, failure: Failure}>}
   */
  static async call(address, { method, headers } = {}, read = Gateway.#json) {
    try {
      // The gateway redirects none of these calls, so a redirect is another server's.
      const reply = await Gateway.fetch(address, { method, redirect: "manual", headers: { Accept: "application/json", ...headers } });
      const text = await reply.text();
      const answer = reply.ok ? read(text) : undefined;
      if (answer) return { answer };
      const { error: cause, title, text: words, reference } = Gateway.#json(text) ?? {};
      if (cause === "signed_out") return { failure: { status: reply.status } };
      if (cause && title) return { failure: { status: reply.status, problem: { cause, title, text: words, reference } } };
      const wantsSignIn = reply.ok || reply.type === "opaqueredirect" || [401, 403, 511].includes(reply.status);
      return { failure: { problem: { cause: wantsSignIn ? "intercepted" : "offline" } } };
    } catch {
      return { failure: { problem: { cause: "offline" } } };
    }
  }

  static status() {
    return Gateway.call(Page.gateway + "status", {}, (text) => {
      const status = Gateway.#json(text);
      return typeof status?.who === "string" ? status : undefined;
    });
  }

  /**
   * Posts to an embed's own address, which checks the person's rights again.
   * @param {"visible" | "hidden" | "diagnose" | "reach" | "rights"} what
   * @param {Record<string, string>} [headers]
   */
  static askForEmbed(what, headers) {
    const url = new URL(location.href);
    url.searchParams.set("frame", what);
    return Gateway.call(url, { method: "POST", headers });
  }

  /** @param {string} text */
  static #json(text) {
    try {
      return JSON.parse(text);
    } catch {
      return undefined;
    }
  }
}
