// The simulator's outage switch. The form is posted in the background, since a reload would hide how a dashboard recovers by itself.
const form = /** @type {HTMLFormElement} */ (document.getElementById("outage"));

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { value: down } = /** @type {HTMLButtonElement} */ (event.submitter);
  const reply = await fetch(form.action, { method: "POST", body: new URLSearchParams({ down }) }).catch(() => null);
  if (!reply?.ok) return;
  for (const button of form.querySelectorAll("button")) button.parentElement?.toggleAttribute("hidden", button.value === down);
  /** @type {HTMLElement | null} */ (form.querySelector("p:not([hidden]) button"))?.focus();
});

export {};
