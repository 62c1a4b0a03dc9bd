// Shows a view of machine.js: conceals or removes the page's content, and puts up its cover or its bar.
// The words are in templates: those of notices.html, and on an embed's page those of embed.html.
"use strict";

class Notices {
  /** What each notice shows, so that it is built only when that changes. */
  static #shown = { cover: "", bar: "" };
  static isRemoved = false;

  /** @param {View} view */
  static show({ content, cover, bar, blank }) {
    const root = document.documentElement;
    if (content === "removed" && !Notices.isRemoved) {
      Notices.isRemoved = true;
      Notices.#shown = { cover: "", bar: "" };
      document.title = Page.facts(document).site ?? "";
      document.body.replaceChildren();
    }
    root.classList.toggle("concealed", content === "concealed" && !cover);
    root.classList.toggle("away", document.hidden);
    root.classList.toggle("covered", Boolean(cover || blank));
    Notices.#update("cover", cover, Notices.#makeCover);
    Notices.#update("bar", bar, Notices.#makeBar);
  }

  /** @param {"cover" | "bar"} kind @param {Problem | undefined} problem @param {(notice: HTMLElement) => HTMLElement} make */
  static #update(kind, problem, make) {
    const key = problem ? JSON.stringify([problem.cause, problem.title, problem.text, Boolean(problem.reference)]) : "";
    // The first reference stays while the cause does, so that a person can copy it.
    if (key === Notices.#shown[kind]) return;
    Notices.#shown[kind] = key;
    document.getElementById("embedgate-" + kind)?.remove();
    if (!problem) return;
    const element = Object.assign(make(Notices.#fill(problem)), { id: "embedgate-" + kind });
    (document.querySelector(".embed > main") ?? document.body).prepend(element);
  }

  /** @param {Problem} problem */
  static #fill({ cause, title, text, reference }) {
    const all = [...document.querySelectorAll("template[data-notice]")];
    const find = (/** @type {string} */ name) => all.filter((template) => template.getAttribute("data-notice") === name).at(-1);
    const template = /** @type {HTMLTemplateElement} */ ((!title && find(cause)) || find("other"));
    const notice = document.createElement("div");
    notice.dataset.cause = cause;
    notice.append(template.content.cloneNode(true));
    notice.querySelector("[data-title]")?.append(title ?? "");
    notice.querySelector("[data-text]")?.prepend(text ?? "");
    if (reference) notice.querySelector(".reference code")?.append(reference);
    else for (const part of notice.querySelectorAll(".reference, [data-with-reference]")) part.remove();
    for (const part of notice.querySelectorAll(Page.isInOwnTab() ? "[data-elsewhere]" : "[data-own-tab]")) part.remove();
    return notice;
  }

  /** @param {HTMLElement} notice */
  static #makeCover(notice) {
    const isWholePage = !document.querySelector(".embed > main");
    const cover = Object.assign(document.createElement(isWholePage ? "main" : "div"), { className: "cover" });
    if (isWholePage) cover.append(Object.assign(document.createElement("h1"), { className: "unseen", textContent: Page.facts(document).site }));
    cover.append(Object.assign(notice, { role: "alert" }));
    return cover;
  }

  /**
   * A bar has a notice's heading, its buttons and its reference.
   * @param {HTMLElement} notice
   */
  static #makeBar(notice) {
    const bar = Object.assign(document.createElement("div"), { className: "hint", role: "status" });
    bar.append(Object.assign(document.createElement("span"), { textContent: notice.querySelector("h2")?.textContent }));
    bar.append(...notice.querySelectorAll("[data-in-bar], .button, .reference"));
    for (const button of bar.querySelectorAll(".button")) button.classList.remove("button");
    return bar;
  }
}
