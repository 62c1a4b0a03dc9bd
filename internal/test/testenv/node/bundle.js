// Prints a browser script that is bundled from the entry file in the first argument. It may import TSX and Vue components.
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { compileScript, parse } from "vue/compiler-sfc";

const compilerOptions = { isCustomElement: (/** @type {string} */ tag) => tag === "gooddata-embed" };

/** @type {import("esbuild").Plugin} */
const vueComponents = {
  name: "vue",
  setup(bundler) {
    bundler.onLoad({ filter: /\.vue$/ }, async ({ path }) => {
      const { descriptor } = parse(await readFile(path, "utf8"), { templateParseOptions: compilerOptions });
      return { contents: compileScript(descriptor, { id: path, inlineTemplate: true, templateOptions: { compilerOptions } }).content };
    });
  },
};

await build({
  entryPoints: [process.argv[2]],
  bundle: true,
  jsx: "automatic",
  nodePaths: [fileURLToPath(new URL("node_modules", import.meta.url))],
  plugins: [vueComponents],
});
