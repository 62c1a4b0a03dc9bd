// The built-in portal: favourites, and the tools above a dashboard.
// The listeners are on the window, because the page's elements are replaced before each embedgate:updated event.
"use strict";
{
  /** @param {string} id */
  const byId = (id) => document.getElementById(id);

  /** @param {string} selector */
  const all = (selector) => [.../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(selector))];

  // Favourites

  /** Returns a dashboard's stars. During a search, a copy is shown in place of the original. @param {string} address */
  const starsFor = (address) => /** @type {HTMLButtonElement[]} */ (all(".star")).filter((star) => star.formAction === address);

  /** Refills the Favourites row. The row keeps its height and scrolls, so that the list below stays under the pointer. */
  const listFavourites = () => {
    const row = byId("favourites");
    if (!row) return;
    const { height } = row.getBoundingClientRect();
    row.classList.toggle("held", height > 0);
    row.style.setProperty("--held-height", `${height}px`);
    const items = all(".cards .star[aria-pressed=true]:not(.results *)").map((star) => {
      const card = /** @type {HTMLAnchorElement} */ (star.previousElementSibling);
      const item = document.createElement("li");
      item.append(Object.assign(document.createElement("a"), { href: card.href, textContent: card.querySelector("h3")?.textContent }));
      return item;
    });
    row.hidden = items.length === 0;
    row.querySelector("ul")?.replaceChildren(...items);
  };

  /** Shows the alert over the page, so that nothing moves: below the star or else above it, and always in view. @param {Element} star */
  const showNotSaved = (star) => {
    const notice = byId("not-saved");
    if (!notice) return;
    const GAP = 8;
    notice.classList.add("floating");
    notice.style.translate = "";
    notice.hidden = false;
    star.setAttribute("aria-describedby", notice.id);
    const from = notice.getBoundingClientRect();
    const to = star.getBoundingClientRect();
    const lowest = innerHeight - from.height - GAP;
    const left = Math.max(GAP, to.left - from.width); // the stars of the next rows stay uncovered
    const top = Math.max(GAP, Math.min(lowest, to.bottom <= lowest ? to.bottom : to.top - from.height));
    notice.style.translate = `${left - from.left}px ${top - from.top}px`;
  };

  const hideNotSaved = () => {
    byId("not-saved")?.toggleAttribute("hidden", true);
    document.querySelector(".star[aria-describedby=not-saved]")?.removeAttribute("aria-describedby");
  };

  // A star is a form's button, which works without this listener but loads the page again.
  addEventListener("submit", async (event) => {
    const star = event.submitter;
    if (!(star instanceof HTMLButtonElement) || !star.form || !star.matches(".star")) return;
    event.preventDefault();
    hideNotSaved();
    const wanted = star.value === "true";
    const address = star.formAction;
    const body = new URLSearchParams([...new FormData(star.form, star)].map(([name, value]) => [name, String(value)]));
    const reply = await fetch(address, { method: "POST", body }).catch(() => null);
    const stars = starsFor(address); // a search or an update may have replaced the star by now
    // Every refusal means that nothing was saved, including the 409 that answers a stale page.
    if (!reply?.ok) return showNotSaved(stars.find((each) => each.getClientRects().length > 0) ?? star);
    for (const each of stars) {
      each.setAttribute("aria-pressed", String(wanted));
      each.value = String(!wanted);
    }
    listFavourites();
  });
  // The stars that search.js copies into its results belong to no form.
  addEventListener("click", ({ target }) => {
    if (!(target instanceof HTMLButtonElement) || !target.matches(".results .star")) return;
    const original = starsFor(target.formAction).find((star) => star.form);
    original?.form?.requestSubmit(original);
  });
  for (const type of ["click", "input"]) addEventListener(type, hideNotSaved);

  // The alert's position and the row's height suit only the width at which they were measured.
  let measuredWidth = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth === measuredWidth) return;
    measuredWidth = innerWidth;
    byId("favourites")?.classList.remove("held");
    const star = document.querySelector(".star[aria-describedby=not-saved]");
    if (star) showNotSaved(star);
  });

  // The tools

  /** @param {HTMLElement} button */
  const copy = async (button) => {
    const label = (button.dataset.label ??= button.textContent ?? "");
    const text = button.dataset.copy || new URL(button.dataset.link + location.search, location.href).href;
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      return void prompt(label, text); // the clipboard is not ours to write
    }
    button.textContent = button.dataset.done ?? "";
    setTimeout(() => (button.textContent = label), 2000);
  };

  const openMenus = () => /** @type {HTMLDetailsElement[]} */ (all(".tools details[open]"));

  /** @param {EventTarget[]} kept */
  const closeMenusExcept = (kept) => {
    for (const menu of openMenus()) menu.open = kept.includes(menu);
  };

  addEventListener("click", (event) => {
    closeMenusExcept(event.composedPath());
    const button = event.target instanceof Element ? event.target.closest("#full-screen, [data-copy]") : null;
    if (!(button instanceof HTMLElement)) return;
    if (button.id !== "full-screen") return void copy(button);
    (document.querySelector(".fill gooddata-embed") ?? document.querySelector(".grid, gooddata-embed"))?.requestFullscreen();
  });
  // A click in a dashboard's frame reaches this page only as a blur.
  addEventListener("blur", () => document.activeElement?.matches("gooddata-embed") && closeMenusExcept([]));
  // The menus share one place on the screen, and the "/" key opens the switcher without a click.
  addEventListener("focusin", (event) => {
    const path = event.composedPath();
    if (openMenus().some((menu) => path.includes(menu))) closeMenusExcept(path);
  });

  addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || event.isComposing) return;
    hideNotSaved();
    if (event.defaultPrevented) return; // search.js has used the key to clear its box
    for (const menu of openMenus()) {
      event.preventDefault();
      menu.open = false;
      menu.querySelector("summary")?.focus();
    }
  });

  // A dashboard that has not been scrolled to would print as an empty box, so the rest load once the first has.
  let firstHasLoaded = false;
  const loadTheRest = () => {
    if (firstHasLoaded) for (const embed of all("gooddata-embed[loading]")) embed.removeAttribute("loading");
  };
  addEventListener("gooddata-state", (event) => {
    firstHasLoaded ||= /** @type {CustomEvent} */ (event).detail.state !== "loading";
    loadTheRest();
  });

  /** Prepares the elements that the server has sent, at first and after each update. */
  const prepare = () => {
    for (const button of all("[data-copy]")) button.hidden = false;
    if (document.fullscreenEnabled) byId("full-screen")?.removeAttribute("hidden");
    loadTheRest();
  };
  prepare();
  document.addEventListener("embedgate:updated", prepare);
}
