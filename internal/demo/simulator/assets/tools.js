// The sample dashboard's tools. Each needs a permission that the frames around the dashboard can withhold,
// and each records its outcome in a data attribute of the body, where tests read it.

const outcomes = document.body.dataset;

/** @param {string} id @param {() => unknown} handler */
const onClick = (id, handler) => document.getElementById(id)?.addEventListener("click", handler);

/**
 * @param {object} dashboard
 * @param {() => string} dashboard.total returns the text that is copied
 * @param {() => string} dashboard.csv returns the file that is exported
 */
export function addTools({ total, csv }) {
  document.addEventListener("fullscreenchange", () => (outcomes.fullscreen = document.fullscreenElement ? "on" : "off"));
  onClick("maximize", async () => {
    try {
      await (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen());
    } catch {
      outcomes.fullscreen = "refused";
    }
  });

  onClick("copy", async () => {
    try {
      await navigator.clipboard.writeText(total());
      outcomes.clipboard = "copied";
    } catch {
      outcomes.clipboard = "refused";
    }
  });

  // A page is not told when a sandbox stops its download or its new tab, so these two record only the attempt.
  onClick("export", () => {
    const href = URL.createObjectURL(new Blob([csv()], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "dashboard.csv" }).click();
    outcomes.export = "started";
  });
  onClick("about", () => (outcomes.link = "followed"));
}
