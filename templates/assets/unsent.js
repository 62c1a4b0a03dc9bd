// The page for a form that arrived with no session: see gateway/form.go.
"use strict";
{
  const next = /** @type {HTMLElement} */ (document.getElementById("next"));

  // WebKit turns a form into a GET when a script reloads it, so there the person must.
  const reload = document.getElementById("reload");
  if (reload && !navigator.vendor.startsWith("Apple")) {
    reload.hidden = false;
    reload.addEventListener("click", () => location.reload());
    document.getElementById("by-hand")?.remove();
  }

  document.addEventListener("embedgate:signed-in", () => {
    next.textContent = next.dataset.ready ?? "";
    document.querySelector("main [data-sign-in]")?.remove();
  });
}
