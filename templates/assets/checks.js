// What an embed's page can find out about GoodData, whose frame it cannot look into.
// A check that succeeds is proof. One that fails may only be forbidden by GoodData's headers, which the gateway can see.
"use strict";

class Checks {
  /** WebKit reports no failure of an object, so after this long the silence is looked into. */
  static OBJECT_PATIENCE = 4000;

  /**
   * Resolves to whether anything answers at an address. A frame cannot tell: it loads the browser's error page all the same.
   * @param {string} address
   */
  static probe(address) {
    return Gateway.fetch(address, { method: "HEAD", mode: "no-cors", credentials: "omit" }).then(() => true, () => false);
  }

  /**
   * Resolves to whether the browser has a GoodData session, or to undefined if GoodData is too slow to tell. This route
   * succeeds only with one. Of all the ways to ask another origin, only an object's events tell that from a refusal.
   * @param {string} origin
   * @returns {Promise<boolean | undefined>}
   */
  static hasSession(origin) {
    const address = origin + "/gdc/account/token";
    const object = Object.assign(document.createElement("object"), {
      type: "text/html", data: address, className: "check", ariaHidden: "true", tabIndex: -1,
    });
    let timer = 0;
    return new Promise((resolve) => {
      object.addEventListener("load", () => resolve(true));
      object.addEventListener("error", () => resolve(false));
      // Silence is a refusal only once a later request has ended. Until then the server may just be slow.
      timer = setTimeout(() => {
        Gateway.fetch(address, { mode: "no-cors", credentials: "include" }).then(
          () => resolve(false),
          (error) => resolve(error instanceof DOMException ? undefined : false), // only a timeout is not a TypeError
        );
      }, Checks.OBJECT_PATIENCE);
      document.body.append(object);
    }).finally(() => {
      clearTimeout(timer);
      object.remove();
    });
  }
}
