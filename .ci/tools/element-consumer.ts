// A page author's code, which must compile against embed.d.ts. tsc fails if a line that expects an error has none.
import type { GoodDataEmbedElement, GoodDataState } from "../../templates/assets/embed.js";

const embed: GoodDataEmbedElement = document.createElement("gooddata-embed");
embed.name = "sales";
embed.params = { "label.region": ["Asia", "Europe"] };
const query: string = embed.params;
const contextId: string = embed.send("setFilterContext", { query });
embed.addEventListener("gooddata:drill", (event) => event.detail.contextId === contextId && event.detail.data.drillContext);
document.addEventListener("gooddata-state", (event): GoodDataState => event.detail.state);
embed.addEventListener("click", (event) => event.clientX);
document.querySelector("gooddata-embed")?.reload();

// @ts-expect-error The state is read-only.
embed.state = "loaded";
// @ts-expect-error A number is not a set of parameters.
embed.params = 5;
// @ts-expect-error A command needs a name.
embed.send({ name: "exportToPdf" });
// @ts-expect-error There is no such state.
embed.addEventListener("gooddata-state", (event) => event.detail.state === "ready");
// @ts-expect-error A message has no state.
embed.addEventListener("gooddata:drill", (event) => event.detail.state);
// @ts-expect-error The lifecycle callbacks are not part of the interface.
embed.connectedCallback();
