// The built-in portal: favourites, and the tools above a dashboard.
"use strict";
{
  /** @param {string} id */
  const byId = (id) => document.getElementById(id);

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
