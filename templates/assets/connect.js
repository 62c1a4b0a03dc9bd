// Both ends of the hand-off to a frame on another site: see gateway/othersites.go.
//
//   frame                              window, once signed in
//                          <- ready
//   POST frame/start       -> challenge
//                          <- code     POST frame/window
//   POST frame/finish      -> done     closes
"use strict";
{
  /** @param {string} route @param {Record<string, string>} [fields] */
  const post = (route, fields) => fetch(Page.gateway + route, { method: "POST", body: new URLSearchParams(fields) });

  /**
   * Messages go only to, and count only from, a page of the gateway's own in that window.
   * @param {() => Window | null} other
   * @param {(data: Record<string, string>, answer: (data: object) => void) => unknown} handle
   */
  const talkTo = (other, handle) => {
    /** @param {object} data */
    const send = (data) => other()?.postMessage(data, location.origin);
    addEventListener("message", ({ source, origin, data }) => source && source === other() && origin === location.origin && handle(data, send));
    return send;
  };

  const runWindow = () => {
    const send = talkTo(() => window.opener, async ({ challenge, done }, answer) => {
      if (done) window.close();
      if (challenge) answer({ code: (await (await post("frame/window", { challenge })).json()).code });
    });
    send({ ready: true });
  };

  /** @param {HTMLElement} button */
  const runFrame = (button) => {
    /** @type {Window | null} */
    let opened = null;
    /** @param {string} id @param {boolean} [shown] */
    const show = (id, shown = true) => document.getElementById(id)?.toggleAttribute("hidden", !shown);

    talkTo(() => opened, async ({ ready, code }, answer) => {
      if (ready) answer({ challenge: (await (await post("frame/start")).json()).challenge });
      if (!code) return;
      const { ok, status } = await post("frame/finish", { code });
      answer({ done: true });
      if ((await Gateway.status()).answer?.who) {
        Page.announce(); // one press serves every frame on the page, and each then reloads itself
      } else if (ok || status === 403) {
        // The browser keeps no cookie for this frame, of any kind.
        show("offer", false);
        show("blocked");
      }
    });

    button.addEventListener("click", (event) => {
      if (Page.isInOwnTab()) return; // an ordinary sign-in will do
      event.preventDefault();
      // A new window each time: a provider's pages may have cut the last one off from this frame, for good.
      opened?.close();
      const mine = (opened = window.open(Page.gateway + "frame/window", "_blank", "popup,width=520,height=680"));
      show("again", false);
      show("no-window", !mine);
      if (!mine) return show("new-tab");
      const watch = setInterval(() => {
        if (!mine.closed) return; // which a window that has been cut off also seems to be
        clearInterval(watch);
        if (mine === opened) ["again", "new-tab"].forEach((id) => show(id));
      }, 1000);
    });
  };

  const button = document.querySelector("#offer [data-sign-in]");
  if (button instanceof HTMLElement) runFrame(button);
  else runWindow();
}
