// The page around one GoodData frame. It carries out the state machine's effects on
// that frame and on GoodData, and relays messages between the frame and the portal.
"use strict";

addEventListener("DOMContentLoaded", () => {
  const HIDDEN_LOGIN_PATIENCE = 15_000;

  /** @type {DashboardFacts & {origin: string, probe: string, target: string, ignored?: string[]}} */
  const settings = JSON.parse(document.body.dataset.settings ?? "");
  document.body.dataset.settings = "read"; // they may hold a token
  const first = /** @type {HTMLIFrameElement} */ (document.querySelector("iframe"));
  const firstForm = document.querySelector("form");
  const { title, allow } = first;
  /** The frames by their ids in the state machine. @type {Map<number, HTMLIFrameElement>} */
  const frames = new Map();
  /** @type {Dashboard | undefined} */
  let dashboard;

  // A sandbox without allow-forms stops a form before its submit event, and says nothing.
  function canSubmitForms() {
    const probe = document.body.appendChild(document.createElement("form"));
    let allowed = false;
    probe.addEventListener("submit", (event) => ((allowed = true), event.preventDefault()));
    probe.requestSubmit();
    probe.remove();
    return allowed;
  }

  if (window.origin === "null" || (firstForm && !canSubmitForms())) {
    for (const useless of [first, firstForm]) useless?.remove();
    return show({ content: "shown", cover: { cause: "sandboxed" }, report: { state: "error", cause: "sandboxed" } });
  }

  /** @param {View} view @param {State} [state] */
  function show(view, state) {
    dashboard = state?.dashboard;
    for (const [id, frame] of frames) {
      const isSpare = id === dashboard?.spare?.id;
      frame.classList.toggle("spare", isSpare);
      if (isSpare || id === dashboard?.frame.id) continue;
      frame.remove();
      frames.delete(id);
    }
    Notices.show(view);
    document.body.dataset.state = view.report?.state;
    const { product = "", progress } = dashboard?.frame ?? {};
    Page.report({ ...view.report, title: dashboard ? title : "", product, takesDrillableItems: progress?.takesDrillableItems });
  }

  /**
   * Calls back each time that a frame has loaded a document other than its first, empty one.
   * @param {HTMLIFrameElement} frame @param {() => void} callback
   */
  function onLoad(frame, callback) {
    frame.addEventListener("load", () => frame.contentDocument?.URL !== "about:blank" && callback());
  }

  /** @param {number} id @param {HTMLIFrameElement} frame */
  function watch(id, frame) {
    frames.set(id, frame);
    onLoad(frame, () => runner.dispatch({ type: "load", frame: id }));
  }

  /** @param {HTMLFormElement} form @param {HTMLIFrameElement} frame */
  function submit(form, frame) {
    form.submit();
    // The form holds a token. It must stay until the browser has sent it.
    onLoad(frame, () => form.remove());
    setTimeout(() => form.remove(), HIDDEN_LOGIN_PATIENCE);
  }

  /**
   * Each login gets a new frame, which adds nothing to the tab's history.
   * @param {Login} login @param {Partial<HTMLIFrameElement>} properties
   */
  function logIn({ url, fields }, properties) {
    const frame = Object.assign(document.createElement("iframe"), { name: crypto.randomUUID(), title, allow }, properties);
    if (!fields) frame.src = url;
    document.querySelector("main")?.append(frame);
    if (fields) {
      const form = Object.assign(document.createElement("form"), { method: "post", action: url, target: frame.name });
      for (const [name, [value]] of Object.entries(fields)) {
        form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
      }
      submit(document.body.appendChild(form), frame);
    }
    return frame;
  }

  /**
   * In a tab of its own this page has no iframe around it to limit it, so print.css gives it the dashboard's whole height.
   * @param {Message | undefined} message
   */
  function notePrintHeight(message) {
    const height = message?.name === "resized" || message?.name === "ui.frameinfo" ? message.data?.height : 0;
    if (height > 0) document.body.style.setProperty("--gooddata-height", `${Math.min(height, 20_000)}px`);
  }

  /** @param {{probe: boolean}} effect */
  const isReachable = async ({ probe }) => !probe || Checks.probe(settings.probe);

  /** @param {DashboardEffect} effect */
  async function perform(effect) {
    switch (effect.type) {
      case "look": {
        const hasSession = effect.cookie ? await Checks.hasSession(settings.origin) : undefined;
        return runner.dispatch({ type: "looked", job: effect.job, hasSession, reachable: hasSession || (await isReachable(effect)) });
      }
      case "check": {
        const diagnosis = Gateway.askForEmbed(effect.withLogin ? "diagnose" : "reach");
        const [reachable, { answer, failure }] = await Promise.all([isReachable(effect), diagnosis]);
        if (failure) return runner.dispatch({ type: "jobFailed", job: effect.job, failure });
        const isWorthAsking = effect.cookie && reachable && !answer.checkForbidden && answer.cause !== "gooddata_unavailable";
        const hasSession = isWorthAsking ? await Checks.hasSession(settings.origin) : undefined;
        return runner.dispatch({ type: "checked", job: effect.job, diagnosis: answer, reachable, hasSession });
      }
      case "grant": {
        const { answer, failure } = await Gateway.askForEmbed(effect.forFrame ? "visible" : "hidden");
        return runner.dispatch(failure ? { type: "jobFailed", job: effect.job, failure } : { type: "granted", job: effect.job, grant: answer });
      }
      case "open":
        return watch(effect.frame, logIn(effect.login, { className: effect.frame === dashboard?.spare?.id ? "spare" : "" }));
      case "logInHidden": {
        const frame = logIn(effect.login, { hidden: true });
        const hasLoaded = await new Promise((resolve) => {
          onLoad(frame, () => resolve(true));
          setTimeout(resolve, HIDDEN_LOGIN_PATIENCE, false);
        });
        frame.remove();
        return runner.dispatch({ type: "loggedInHidden", job: effect.job, reachable: hasLoaded && (await isReachable(effect)) });
      }
      case "send":
        return frames.get(effect.frame)?.contentWindow?.postMessage(effect.data, settings.origin);
      case "relay":
        if (window === top) notePrintHeight(Products.read(effect.data));
        return Page.tellParent(effect.data);
      case "store":
        Page.remember("localStorage", "", effect.shared);
    }
  }

  const refresh = () => Gateway.askForEmbed("rights", { "Embedgate-Target": settings.target });
  const runner = new Runner({ dashboard: settings, refresh, perform, show });

  // Messages are passed on as they came, text or object.
  addEventListener("message", ({ source, origin, data }) => {
    if (!source || !dashboard) return;
    if (source === parent && Page.isListed(origin)) {
      const command = Products.read(data);
      // Who is logged in is the gateway's to say.
      if (command && command.name !== "setApiToken") frames.get(dashboard.frame.id)?.contentWindow?.postMessage(data, settings.origin);
    } else if (origin === settings.origin) {
      const [id] = [...frames].find(([, frame]) => frame.contentWindow === source) ?? [];
      if (id !== undefined) runner.dispatch({ type: "message", frame: id, data });
    }
  });
  for (const name of settings.ignored ?? []) {
    console.warn(`embedgate: the parameter ${JSON.stringify(name)} is ignored: this embed's params do not list it, or its target fixes it.`);
  }

  watch(0, first);
  if (firstForm) submit(firstForm, first);
  runner.start();
});
