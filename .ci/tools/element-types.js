// Writes templates/assets/embed.d.ts from the JSDoc in embed.js. With --check, it only fails if that file is stale.
"use strict";

const { execFileSync } = require("node:child_process");
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");

const COMMAND = "node .ci/tools/element-types.js";
const assets = join(__dirname, "..", "..", "templates", "assets");
const target = join(assets, "embed.d.ts");

const HEADER = `// The types of embedgate's <gooddata-embed>. Use "import type", since the script exports no value.
// Generated from embed.js by "${COMMAND}". Do not edit.
`;

// JSDoc has no way to add to a global interface. The events bubble, so they are declared for every element, document and window.
const GLOBALS = `declare global {
    interface HTMLElementTagNameMap {
        "gooddata-embed": GoodDataEmbedElement;
    }
    interface GlobalEventHandlersEventMap extends GoodDataEventMap {}
}
`;

/** Returns the declarations that tsc makes of embed.js. */
function declarations() {
  const folder = mkdtempSync(join(tmpdir(), "element-types-"));
  try {
    const config = join(folder, "tsconfig.json");
    writeFileSync(config, JSON.stringify({
      extends: join(__dirname, "..", "tsconfig.json"),
      compilerOptions: {
        noEmit: false, declaration: true, emitDeclarationOnly: true, stripInternal: true, newLine: "lf", rootDir: assets, outDir: folder,
      },
      include: [],
      files: ["backoff", "element-styles", "element-commands", "element-loader", "embed"].map((name) => join(assets, name + ".js")),
    }));
    execFileSync(join(__dirname, "node_modules", ".bin", "tsc"), ["--project", config], { stdio: "inherit" });
    return readFileSync(join(folder, "embed.d.ts"), "utf8");
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const fresh = HEADER + declarations() + GLOBALS;
if (!process.argv.includes("--check")) {
  writeFileSync(target, fresh);
} else if (readFileSync(target, "utf8") !== fresh) {
  console.error(`templates/assets/embed.d.ts is stale\n  hint: run "${COMMAND}", and commit the result`);
  process.exitCode = 1;
}
