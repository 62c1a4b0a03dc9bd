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
      files: [join(assets, "backoff.js"), join(assets, "embed.js")],
    }));
    execFileSync(join(__dirname, "node_modules", ".bin", "tsc"), ["--project", config], { stdio: "inherit" });
    return readFileSync(join(folder, "embed.d.ts"), "utf8");
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * Removes the typedefs that embed.js marks as internal, which tsc's stripInternal keeps.
 * @param {string} text
 */
function withoutInternalTypes(text) {
  const source = readFileSync(join(assets, "embed.js"), "utf8");
  for (const [, name] of source.matchAll(/@internal\n \* @typedef .* (\w+)$/gm)) {
    text = text.replace(new RegExp(`^export type ${name} = .*\\n(?:[ }].*\\n)*`, "m"), "");
  }
  return text;
}

const fresh = HEADER + withoutInternalTypes(declarations()) + GLOBALS;
if (!process.argv.includes("--check")) {
  writeFileSync(target, fresh);
} else if (readFileSync(target, "utf8") !== fresh) {
  console.error(`templates/assets/embed.d.ts is stale\n  hint: run "${COMMAND}", and commit the result`);
  process.exitCode = 1;
}
