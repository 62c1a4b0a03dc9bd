// The built-in portal: searching, favourites, and the tools above a dashboard.
"use strict";
{
  /** Letters that Unicode does not take apart into a plain one and an accent. @type {Record<string, string>} */
  const SPECIAL = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };

  /** Drops case, accents and width, and reads katakana as hiragana. @param {string} text */
  const plain = (text) =>
    text.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "")
      .replace(/[ßæœøłđı]/g, (letter) => SPECIAL[letter])
      .replace(/[ァ-ヶ]/g, (kana) => String.fromCharCode(kana.charCodeAt(0) - 0x60));

  /** @param {string} id */
  const byId = (id) => document.getElementById(id);

  /** @param {HTMLElement} finder @param {HTMLInputElement} box */
  const setUpSearch = (finder, box) => {
    const found = /** @type {HTMLElement} */ (finder.querySelector(".found"));
    const sections = [...finder.querySelectorAll("[data-section]")].map((section) => {
      const heading = section.querySelector("h2")?.textContent;
      const rows = [...section.querySelectorAll("li")].map((row) => {
        const link = /** @type {HTMLAnchorElement} */ (row.querySelector("a"));
        const words = [...link.childNodes].map((part) => part.textContent);
        return { row, link, text: plain([heading, link.title, ...words].join(" ")) };
      });
      return { section, rows };
    });
    const shownLinks = () => sections.flatMap(({ rows }) => rows.filter(({ row }) => !row.hidden).map(({ link }) => link));

    const filter = () => {
      const words = plain(box.value).split(/\s+/).filter(Boolean);
      for (const { section, rows } of sections) {
        for (const { row, text } of rows) row.toggleAttribute("hidden", !words.every((word) => text.includes(word)));
        section.toggleAttribute("hidden", rows.every(({ row }) => row.hidden));
      }
      const count = shownLinks().length;
      finder.classList.toggle("searching", words.length > 0);
      found.textContent = words.length === 0 ? "" : ((count ? found.dataset.some : found.dataset.none) ?? "").replace("{count}", String(count));
    };
    box.addEventListener("input", filter);
    addEventListener("pageshow", filter); // the browser may have put the last search back

    finder.addEventListener("keydown", (event) => {
      if (event.isComposing) return; // these keys are choosing a word in an input method
      const stops = [box, ...shownLinks()];
      const at = stops.indexOf(/** @type {HTMLAnchorElement} */ (event.target));
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step && at >= 0) {
        event.preventDefault();
        stops[at + step]?.focus();
      } else if (event.key === "Enter" && at === 0 && box.value.trim()) {
        stops[1]?.click();
      } else if (event.key === "Escape") {
        event.preventDefault();
        if (!box.value && finder instanceof HTMLDetailsElement) {
          finder.open = false;
          return finder.querySelector("summary")?.focus();
        }
        box.value = "";
        filter();
        box.focus();
      }
    });
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement) return;
      event.preventDefault();
      if (finder instanceof HTMLDetailsElement) finder.open = true;
      box.focus();
    });
    if (finder instanceof HTMLDetailsElement) {
      finder.addEventListener("toggle", () => finder.open && matchMedia("(pointer: fine)").matches && box.focus());
    }
  };

  const listFavourites = () => {
    const links = [...document.querySelectorAll(".cards .star[aria-pressed=true]")].map((star) => {
      const card = /** @type {HTMLAnchorElement} */ (star.previousElementSibling);
      const row = document.createElement("li");
      row.append(Object.assign(document.createElement("a"), { href: card.href, textContent: card.querySelector("h3")?.textContent }));
      return row;
    });
    byId("favourites")?.toggleAttribute("hidden", links.length === 0);
    byId("favourites")?.querySelector("ul")?.replaceChildren(...links);
  };

  // A star is a form's button, which works without this but loads the page again.
  addEventListener("submit", async (event) => {
    const star = event.submitter;
    if (!(star instanceof HTMLButtonElement) || !star.matches(".star")) return;
    event.preventDefault();
    const wanted = star.value === "true";
    const reply = await fetch(star.formAction, { method: "POST", body: new URLSearchParams({ favourite: star.value }) }).catch(() => null);
    byId("not-saved")?.toggleAttribute("hidden", Boolean(reply?.ok));
    if (!reply?.ok) return;
    star.setAttribute("aria-pressed", String(wanted));
    star.value = String(!wanted);
    listFavourites();
  });

  const finder = document.querySelector("[data-finder]");
  const box = finder?.querySelector("input[type=search]");
  if (finder instanceof HTMLElement && box instanceof HTMLInputElement) setUpSearch(finder, box);

  const fullScreen = byId("full-screen");
  if (fullScreen && document.fullscreenEnabled) {
    fullScreen.hidden = false;
    fullScreen.addEventListener("click", () => document.querySelector(".grid, gooddata-embed")?.requestFullscreen());
  }

  for (const copy of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-copy]"))) {
    const label = copy.textContent;
    copy.hidden = false;
    copy.addEventListener("click", async () => {
      const text = copy.dataset.copy || new URL(copy.dataset.link + location.search, location.href).href;
      try {
        await navigator.clipboard.writeText(text);
      } catch {
        return void prompt(label ?? "", text); // the clipboard is not ours to write
      }
      copy.textContent = copy.dataset.done ?? "";
      setTimeout(() => (copy.textContent = label), 2000);
    });
  }

  for (const menu of /** @type {NodeListOf<HTMLDetailsElement>} */ (document.querySelectorAll(".tools details"))) {
    addEventListener("click", (event) => event.composedPath().includes(menu) || (menu.open = false));
    addEventListener("blur", () => document.activeElement?.matches("gooddata-embed") && (menu.open = false)); // a click in the dashboard
  }

  // A dashboard that has not been scrolled to would print as an empty box, so the rest load once the first has.
  addEventListener("gooddata-state", (event) => {
    if (/** @type {CustomEvent} */ (event).detail.state === "loading") return;
    for (const embed of document.querySelectorAll("gooddata-embed[loading]")) embed.removeAttribute("loading");
  });
}
