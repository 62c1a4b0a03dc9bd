// The page around one GoodData frame. It logs the frame in, relays messages
// between the frame and the portal, and says why when there is no dashboard.
"use strict";

addEventListener("DOMContentLoaded", () => {
  const SILENT_AFTER = 8000;
  const LOGIN_PATIENCE = 20_000;

  /** @type {Settings} */
  const settings = JSON.parse(document.body.dataset.settings ?? "");
  document.body.dataset.settings = "read"; // they may hold a token
  const checks = new Checks(settings);
  let frame = /** @type {HTMLIFrameElement} */ (document.querySelector("iframe"));
  /** @type {Situation} */
  const FRESH = { progress: Products.LOADING, hasLoaded: false, explainsItself: false, finding: undefined, doubted: false, silent: false, dismissed: false };
  let situation = FRESH;
  let product = "";
  let reported = "";
  let silenceTimer = 0;

  /** @param {Partial<Situation>} news */
  function update(news) {
    situation = { ...situation, ...news };
    const { state, cause, ...notice } = Notices.choose(situation);
    Notices.show(notice);
    document.body.dataset.state = state;
    const embedgate = { state, cause, title: frame.title, product, takesDrillableItems: situation.progress.takesDrillableItems };
    if (JSON.stringify(embedgate) !== reported) Page.tellParent({ embedgate });
    reported = JSON.stringify(embedgate);
  }

  function awaitNews() {
    clearTimeout(silenceTimer);
    silenceTimer = setTimeout(update, SILENT_AFTER, { silent: true });
  }

  // A firewall that drops packets leaves the frame blank for minutes, so ask without waiting for it.
  function watchLogin() {
    update(FRESH);
    awaitNews();
    const watched = frame;
    watched.addEventListener("load", () => watched.contentDocument || session.frameLoaded?.());
    const isBlank = () => frame === watched && frame.contentDocument?.URL === "about:blank";
    setTimeout(() => isBlank() && checks.reachable().catch((error) => isBlank() && update({ finding: error.cause })), 2000);
  }

  /**
   * Resolves when the frame has left its first, empty document.
   * @param {HTMLIFrameElement} target
   * @returns {Promise<void>}
   */
  function loaded(target) {
    return new Promise((resolve) => {
      target.addEventListener("load", () => target.contentDocument?.URL !== "about:blank" && resolve());
      // A slow dashboard is still logged in, and starting again would not hurry it.
      if (target === frame) setTimeout(resolve, LOGIN_PATIENCE);
    });
  }

  /**
   * Each login gets a new frame, which adds nothing to the tab's history.
   * @param {Login} login
   * @param {boolean} visible
   */
  async function logIn({ url, fields }, visible) {
    const target = Object.assign(document.createElement("iframe"), {
      name: crypto.randomUUID(), title: frame.title, allow: frame.allow, hidden: !visible,
    });
    if (!fields) target.src = url;
    if (visible) {
      frame.replaceWith(target);
      frame = target;
      watchLogin();
    } else {
      document.body.append(target);
    }
    const done = loaded(target);
    if (fields) {
      const form = Object.assign(document.createElement("form"), { method: "post", action: url, target: target.name });
      for (const [name, [value]] of Object.entries(fields)) {
        form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
      }
      document.body.append(form);
      form.submit();
      void done.then(() => form.remove());
      setTimeout(() => form.remove(), LOGIN_PATIENCE);
    }
    if (visible) return done;
    const late = new Promise((_, reject) => setTimeout(reject, LOGIN_PATIENCE, new Error("GoodData did not answer")));
    await Promise.race([done, late]).finally(() => target.remove());
  }

  // A sandbox without allow-forms stops a form before its submit event, and says nothing.
  function canSubmitForms() {
    const probe = document.body.appendChild(document.createElement("form"));
    let allowed = false;
    probe.addEventListener("submit", (event) => ((allowed = true), event.preventDefault()));
    probe.requestSubmit();
    probe.remove();
    return allowed;
  }

  const form = document.querySelector("form");
  if (window.origin === "null" || (form && !canSubmitForms())) {
    for (const useless of [frame, form]) useless?.remove();
    return update({ ended: "sandboxed" });
  }

  /** @type {GoodDataSession} */
  const session = settings.grant.token
    ? new TokenSession(settings, checks, { update, hasLoaded: () => situation.hasLoaded, send: (message) => frame.contentWindow?.postMessage(message, settings.origin) })
    : new CookieSession(settings, checks);
  const renewal = new Renewal(settings, checks, session, {
    logIn,
    signedOut() {
      frame.remove();
      if (Page.isInOwnTab()) update({ ended: "signed_out" });
      else location.reload(); // for the page that can sign a frame in on another origin
    },
    startOver() {
      frame.remove();
      location.reload();
    },
    trouble: (trouble) => trouble !== situation.trouble && update({ trouble }),
    found: (finding) => update({ finding }),
    conceal: (hidden) => document.body.classList.toggle("concealed", hidden),
  });

  // Messages are passed on as they came, text or object.
  addEventListener("message", ({ source, origin, data }) => {
    if (!source || !frame.isConnected) return;
    const message = Products.read(data);
    if (source === parent && Page.isListed(origin)) {
      // Who is logged in is the gateway's to say.
      if (message && message.name !== "setApiToken") frame.contentWindow?.postMessage(data, settings.origin);
    } else if (source === frame.contentWindow && origin === settings.origin) {
      if (data?.embedgate) return update({ progress: { state: "error", cause: data.embedgate.cause }, explainsItself: true });
      if (!message || session.receive?.(message)) return;
      const progress = Products.after(situation.progress, message);
      const startsAgain = progress.state === "loading" && situation.progress.state !== "loading";
      if (startsAgain) awaitNews();
      product = message.product;
      update({ progress, explainsItself: false, hasLoaded: situation.hasLoaded || progress.state === "loaded", silent: situation.silent && !startsAgain });
      Page.tellParent(data);
    }
  });
  for (const name of settings.ignored ?? []) {
    console.warn(`embedgate: the parameter ${JSON.stringify(name)} is ignored: this embed's params do not list it, or its target fixes it.`);
  }
  for (const button of document.querySelectorAll("button[data-retry]")) button.addEventListener("click", () => renewal.retry());
  document.getElementById("dismiss")?.addEventListener("click", () => update({ dismissed: true }));

  watchLogin();
  renewal.start(loaded(frame).then(() => form?.remove()));
  form?.submit();
});
