// The page for a form that arrived with no session: see gateway/form.go.
"use strict";
{
  const gateway = document.body.dataset.gateway;
  const next = /** @type {HTMLElement} */ (document.getElementById("next"));

  // WebKit turns a form into a GET when a script reloads it, so there the person must.
  const reload = document.getElementById("reload");
  if (reload && !navigator.vendor.startsWith("Apple")) {
    reload.hidden = false;
    reload.addEventListener("click", () => location.reload());
    document.getElementById("by-hand")?.remove();
  }

  const check = async () => {
    const status = await fetch(gateway + "/status", { cache: "no-store" }).then((reply) => reply.json()).catch(() => null);
    if (!status?.who) return;
    next.textContent = next.dataset.ready ?? "";
    document.querySelector("main [data-sign-in]")?.remove();
  };
  new BroadcastChannel(`embedgate:${gateway}/`).onmessage = ({ data }) => data.doubt && check();
  addEventListener("focus", check);
}
