// The search box of the built-in portal's home page, and of a dashboard's switcher.
// The listeners are on the window, because the page's elements are replaced before each embedgate:updated event.
"use strict";
{
  /** Letters that Unicode does not take apart into a plain one and an accent. @type {Record<string, string>} */
  const SPECIAL = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };

  /** Letters that people write as two on a keyboard that lacks them. @type {Record<string, string>} */
  const DIGRAPHS = { ä: "ae", ö: "oe", ü: "ue", ø: "oe", å: "aa" };

  /** A search ignores punctuation and invisible characters, except the signs that carry meaning in "R&D" or "C#". */
  const IGNORED = /(?![&#%@])[\p{P}\p{Cf}\p{M}ʼʻ`−]/gu;

  /** Drops case and width. An accent that was typed for an apostrophe would otherwise become a space. @param {string} text */
  const lowered = (text) => text.replaceAll("´", "'").normalize("NFKC").toLowerCase().trim();

  /** Drops accents and punctuation from lowered text, and reads katakana as hiragana. @param {string} text */
  const plain = (text) =>
    text.normalize("NFD").replace(IGNORED, "").replace(/\s+/g, " ")
      .replace(/[ßæœøłđı]/g, (letter) => SPECIAL[letter])
      .replace(/[ァ-ヶ]/g, (kana) => String.fromCharCode(kana.charCodeAt(0) - 0x60));

  /** Returns the one or two plain spellings of lowered text, such as "grosse" and "groesse" for "größe". @param {string} text */
  const spellings = (text) => [...new Set([text, text.replace(/[äöüøå]/g, (letter) => DIGRAPHS[letter])])].map(plain);

  /** @param {string} text */
  const unspacedSpellings = (text) => spellings(text).map((spelling) => spelling.replaceAll(" ", ""));

  /**
   * Returns a pattern that finds a typed word inside any word, or across several words from the start of one.
   * So "ecommerce" finds "E commerce", but "sales" does not find "Proposal estimates".
   * @param {string} word
   */
  const patternFor = (word) => {
    const alternatives = spellings(word).map((spelling) => {
      const letters = [...spelling].map((letter) => letter.replace(/[$+^|]/, "\\$&")); // plain has dropped the rest of the syntax
      return `${letters.join("")}|(?:^|\\s)${letters.join(" ?")}`;
    });
    return new RegExp(alternatives.join("|"));
  };

  /**
   * @typedef {object} Entry One dashboard in the list.
   * @property {HTMLElement} section
   * @property {HTMLElement} row
   * @property {string} title The title, lowered.
   * @property {string[]} unspacedTitles
   * @property {string} titleText The title's spellings, one on each line.
   * @property {string} allText The same for the title, the description and the section together.
   */

  /** @param {HTMLElement} link */
  const titleOf = (link) => (link.querySelector("h2, h3") ?? link).textContent ?? "";

  /** @param {HTMLElement} section @returns {Entry[]} */
  const readEntries = (section) => {
    const heading = section.querySelector("h2")?.textContent;
    return [...section.querySelectorAll("li")].flatMap((row) => {
      const link = row.querySelector("a");
      if (!link) return [];
      const title = lowered(titleOf(link));
      const all = lowered([heading, link.title, ...[...link.childNodes].map((part) => part.textContent)].join("\n"));
      const [titleText, allText] = [title, all].map((text) => spellings(text).join("\n"));
      return { section, row, title, unspacedTitles: unspacedSpellings(title), titleText, allText };
    });
  };

  /**
   * Returns the entries that have every word, best first, or null if the text has no word to look for.
   * @param {Entry[]} entries
   * @param {string} text
   */
  const search = (entries, text) => {
    const query = lowered(text);
    const patterns = query.split(/\s+/).filter(plain).map(patternFor);
    if (patterns.length === 0) return null;
    const unspaced = unspacedSpellings(query);
    /** The first test that an entry passes gives its rank. @type {((entry: Entry) => boolean)[]} */
    const tests = [
      ({ title }) => title === query,
      ({ unspacedTitles }) => unspacedTitles.some((title) => unspaced.includes(title)),
      ({ unspacedTitles }) => unspacedTitles.some((title) => unspaced.some((start) => title.startsWith(start))),
      ({ titleText }) => patterns.every((pattern) => pattern.test(titleText)),
      ({ titleText }) => patterns.some((pattern) => pattern.test(titleText)),
      () => true,
    ];
    const ranks = tests.map(() => /** @type {Entry[]} */ ([]));
    for (const entry of entries) {
      if (patterns.every((pattern) => pattern.test(entry.allText))) ranks[tests.findIndex((passes) => passes(entry))].push(entry);
    }
    return ranks.flat();
  };

  /** A Finder is a search box and its list. During a search, it hides the list and shows ranked copies of the rows that match. */
  class Finder {
    results = Object.assign(document.createElement("div"), { className: "results" });
    /** @type {Entry[] | null} */ #matches = null;
    /** The sections without their rows. @type {Map<HTMLElement, HTMLElement>} */ #emptySections = new Map();
    /** @type {Entry[]} */ #entries;

    /** @param {HTMLElement} root @param {HTMLInputElement} box */
    constructor(root, box) {
      this.root = root;
      this.box = box;
      this.menu = root instanceof HTMLDetailsElement ? root : null;
      box.autocomplete = "off"; // the browser would put the text back for anyone
      const sections = [.../** @type {NodeListOf<HTMLElement>} */ (root.querySelectorAll("[data-section]"))];
      this.#entries = sections.flatMap(readEntries);
      for (const section of sections) {
        const empty = /** @type {HTMLElement} */ (section.cloneNode(true));
        for (const row of empty.querySelectorAll("li")) row.parentElement?.replaceChildren();
        empty.hidden = false;
        this.#emptySections.set(section, empty);
      }
    }

    /** Returns the links that are shown, in order. */
    links() {
      const rows = this.#matches ? [...this.results.querySelectorAll("li")] : this.#entries.map(({ row }) => row);
      return rows.flatMap((row) => row.querySelector("a") ?? []);
    }

    /** Returns the link that Enter opens from the box. */
    best() {
      return /** @type {HTMLAnchorElement | null} */ (this.results.querySelector("li a"));
    }

    /** Shows what matches the text in the box. */
    filter() {
      const before = this.#matches;
      const matches = (this.#matches = search(this.#entries, this.box.value));
      if (before?.length === matches?.length && (matches ?? []).every((entry, i) => entry === before?.[i]) && this.results.isConnected) return;
      this.root.classList.toggle("searching", matches !== null);
      for (const section of this.#emptySections.keys()) section.hidden = matches !== null;
      this.results.replaceChildren(...this.#copySections(matches ?? []));
      if (matches) this.#entries[0]?.section.before(this.results);
      else this.results.remove();
      this.markBest();
      this.#announce();
    }

    /** Copies the rows under their sections' headings. A heading is repeated if the ranking splits its section. @param {Entry[]} matches */
    #copySections(matches) {
      const copies = [];
      let list = null;
      for (const [i, { section, row }] of matches.entries()) {
        if (section !== matches[i - 1]?.section) {
          const copy = /** @type {HTMLElement} */ (this.#emptySections.get(section)?.cloneNode(true));
          list = copy.querySelector("ul, ol, menu") ?? copy;
          copies.push(copy);
        }
        const rowCopy = /** @type {HTMLElement} */ (row.cloneNode(true));
        // Chromium takes 300 ms to add 1,000 buttons to a form. So a copied star has no form, and portal.js submits its original.
        rowCopy.querySelector(".star")?.setAttribute("form", "");
        list?.append(rowCopy);
      }
      return copies;
    }

    /** Marks the best match, unless the focus is in the results, where Enter acts on the focused element. */
    markBest() {
      const link = this.best();
      const marked = !this.results.contains(document.activeElement);
      link?.classList.toggle("best", marked);
      if (link && link.ariaCurrent !== "page") link.ariaCurrent = marked ? "true" : null;
    }

    /** Gives the number of matches and, for screen readers, the title that Enter opens. */
    #announce() {
      const status = /** @type {HTMLElement | null} */ (this.root.querySelector(".found"));
      if (!status) return;
      const best = this.best();
      const message = this.#matches && (best ? status.dataset.some : status.dataset.none);
      status.textContent = message?.replace("{count}", String(this.#matches?.length)) ?? "";
      if (best) status.append(Object.assign(document.createElement("span"), { className: "unseen", textContent: `. ${titleOf(best)}` }));
    }
  }

  const newFinder = () => {
    const root = document.querySelector("[data-finder]");
    const box = root?.querySelector("input[type=search]");
    return root instanceof HTMLElement && box instanceof HTMLInputElement ? new Finder(root, box) : null;
  };

  const currentPerson = () => document.querySelector("meta[name=embedgate-session]")?.getAttribute("data-who") ?? "";

  let finder = newFinder();
  /** The person whose text is in the box. */
  let who = currentPerson();
  /** The focused element, which is remembered after an update has removed it. @type {Element | null} */
  let focused = document.activeElement;

  /** Keeps the text in the history entry, so that it survives the reload that follows Back. @param {string} text */
  const save = (text) => {
    try {
      history.replaceState({ ...history.state, embedgateSearch: text ? { who, text } : undefined }, "");
    } catch {
      // Safari limits how often a page may call replaceState, and the search works without it.
    }
  };

  const saved = history.state?.embedgateSearch;
  if (saved && saved.who !== who) {
    save("");
  } else if (saved && finder) {
    finder.box.value ||= saved.text;
    // On a touch screen, the focus would bring up a keyboard over the results.
    if (!finder.menu && !matchMedia("(pointer: coarse)").matches) finder.box.focus({ preventScroll: true });
  }
  if (finder?.box.value) finder.filter();

  addEventListener("input", (event) => {
    if (event.target !== finder?.box) return;
    finder.filter();
    save(finder.box.value);
  }, true);

  addEventListener("keydown", (event) => {
    if (!finder || event.isComposing) return; // during composition, these keys choose a word in an input method
    const { root, box, menu } = finder;
    const target = /** @type {HTMLElement} */ (event.target);
    if (event.key === "/" && !event.ctrlKey && !event.metaKey && !target.matches?.("input, textarea")) {
      event.preventDefault();
      if (menu) menu.open = true;
      box.focus();
      box.select();
    }
    if (!event.composedPath().includes(root) || menu?.open === false) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      const stops = /** @type {HTMLElement[]} */ ([box, ...finder.links()]);
      if (!stops.includes(target)) return;
      event.preventDefault();
      stops[stops.indexOf(target) + step]?.focus();
    } else if (event.key === "Enter" && target === box) {
      finder.best()?.click();
    } else if (event.key === "Escape" && (box.value || !menu)) {
      event.preventDefault(); // this tells portal.js to leave the menu open
      box.value = "";
      box.focus();
      finder.filter();
      save("");
    }
  });

  addEventListener("toggle", (event) => {
    if (event.target !== finder?.menu || !finder.menu?.open || !matchMedia("(pointer: fine)").matches) return;
    if (finder.box.parentElement?.contains(document.activeElement)) return;
    finder.box.focus();
    finder.box.select();
  }, true);

  addEventListener("focusin", () => {
    focused = document.activeElement;
    finder?.markBest();
  });
  // Some browsers send focusout just before they remove an element, so the check waits until the running script has ended.
  addEventListener("focusout", () => queueMicrotask(() => {
    if (focused?.isConnected) focused = document.activeElement;
  }));

  /** Gives the focus to the element that has replaced the given one, or else to the box. @param {Finder} next @param {Element} old */
  const refocus = (next, old) => {
    /** @param {Element} element */
    const identity = (element) => `${element.tagName} ${element.getAttribute("href") ?? element.getAttribute("formaction")}`;
    const candidates = [.../** @type {NodeListOf<HTMLElement>} */ (next.root.querySelectorAll("a, button, summary"))];
    const same = candidates.find((element) => identity(element) === identity(old) && element.getClientRects().length > 0);
    (same ?? next.box).focus({ preventScroll: true });
  };

  document.addEventListener("embedgate:updated", () => {
    const old = finder;
    const lostFocus = focused && (old?.box === focused || old?.root.contains(focused)) ? focused : null;
    old?.results.remove();
    finder = newFinder();
    const samePerson = who === currentPerson();
    who = currentPerson();
    if (!samePerson) save("");
    if (!finder) return;
    if (!samePerson) {
      finder.box.value = "";
    } else if (old && old.box !== finder.box) {
      finder.box.value = old.box.value;
      finder.box.setSelectionRange(old.box.selectionStart, old.box.selectionEnd, old.box.selectionDirection ?? undefined);
      if (finder.menu && old.menu?.open) finder.menu.open = true;
    }
    finder.filter();
    if (lostFocus && document.activeElement === document.body) refocus(finder, lostFocus);
  });
}
