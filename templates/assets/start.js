// Starts every page of the gateway's but an embed's, which frame.js starts.
"use strict";

// A star or a sign-out says whose page it was pressed on, so that the gateway never applies it to the next person.
// The built-in forms have this field already. A site's own templates may not.
addEventListener("formdata", (event) => {
  const { target, formData } = /** @type {FormDataEvent} */ (event);
  const who = Page.status(document)?.who;
  const isOurs = formData.has("favourite") || (target instanceof HTMLFormElement && target.getAttribute("action")?.endsWith(Page.gateway + "logout"));
  if (who && isOurs) formData.set("who", who);
});

addEventListener("DOMContentLoaded", () => {
  const { cause } = document.body.dataset;
  document.body.classList.toggle("framed", window !== top);
  if (window === top) Page.announce(Page.status(document)?.who); // this page may be the result of a sign-in or a sign-out

  // Behind a service worker, the gateway cannot tell a tab from a frame, and makes both the offer to sign in.
  const offer = window === top && cause === "signed_out" ? document.querySelector("main a[data-sign-in]") : null;
  const forward = document.getElementById("forward") ?? offer;
  if (forward) addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
  if (forward instanceof HTMLFormElement) return forward.submit();
  if (forward instanceof HTMLAnchorElement) return SignIn.follow(forward);

  if (cause === "link_shortened") SignIn.resumeLongLink();
  if (cause === "signed_in" && window === top) window.close(); // where the browser allows it
  if (cause === "sign_out" && history.length > 1) {
    // Cancel goes back. Its address is only a guess, since many pages send no referrer.
    document.querySelector("main .actions > a")?.addEventListener("click", (event) => (event.preventDefault(), history.back()));
  }

  const own = cause && { state: cause === "signed_out" ? "signed-out" : "error", cause };
  if (own) Page.report(own);
  if (window.origin === "null") return; // a sandboxed page can ask the gateway nothing
  let wasSignedIn = false;
  new Runner({
    refresh: Refresh.page,
    show(view, { session }) {
      Notices.show(view);
      if (own) Page.report(view.report ?? own);
      const isSignedIn = Boolean(session.latest?.who);
      if (isSignedIn && !wasSignedIn) document.dispatchEvent(new Event("embedgate:signed-in"));
      wasSignedIn = isSignedIn;
    },
  }).start();
});
