// How a portal talks to <gooddata-embed>.
const embed = /** @type {HTMLElementTagNameMap["gooddata-embed"]} */ (document.querySelector("gooddata-embed"));

embed.addEventListener("gooddata-message", (event) => {
  const { name, data } = event.detail;
  document.querySelector("output")?.replaceChildren(`${name} ${JSON.stringify(data)}`);
});
document.getElementById("europe")?.addEventListener("click", () => embed.send("setFilterContext", { region: "Europe" }));

export {};
