// The search box of the built-in portal's home page, and of a dashboard's switcher.
"use strict";
{
  /** Letters that Unicode does not take apart into a plain one and an accent. @type {Record<string, string>} */
  const SPECIAL = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };

  /** Drops case, accents and width, and reads katakana as hiragana. @param {string} text */
  const plain = (text) =>
    text.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "")
      .replace(/[ßæœøłđı]/g, (letter) => SPECIAL[letter])
      .replace(/[ァ-ヶ]/g, (kana) => String.fromCharCode(kana.charCodeAt(0) - 0x60));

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

  const finder = document.querySelector("[data-finder]");
  const box = finder?.querySelector("input[type=search]");
  if (finder instanceof HTMLElement && box instanceof HTMLInputElement) setUpSearch(finder, box);
}
