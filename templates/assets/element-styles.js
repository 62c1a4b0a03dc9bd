// The styles of <gooddata-embed>, on the screen and in print.
"use strict";

/** A constructed sheet needs nothing from the page's style-src. @param {string} css */
function sheet(css) {
  const result = new CSSStyleSheet();
  result.replaceSync(css);
  return result;
}

// A frame with the class "unheard" is still loading behind the status text, after the gateway could not be reached.
const styles = sheet(`
  :host { display: flex; flex-direction: column; position: relative; height: 600px }
  :host([hidden]), [hidden] { display: none !important }
  :host([auto-height]) { height: auto }
  iframe { flex: 1 1 0; box-sizing: border-box; width: 100%; width: stretch; min-height: 0; border: 0 }
  :host([auto-height]) iframe { flex: 1 1 auto; box-sizing: content-box; height: 400px }
  iframe.unheard { position: absolute; max-height: 100%; visibility: hidden }
  p { margin: auto 0; padding: 2em 0; text-align: center; color: inherit }
  iframe:not(.unheard) ~ p { position: absolute; inset: 40% 0 auto; padding: 0 }
  p:has(+ button:not([hidden])) { margin-bottom: 0; padding-bottom: 1em }
  button { margin: 0 auto auto; font: inherit }
  a { align-self: end; padding: 4px 0; font-size: 13px; color: inherit }
  :host([no-link]) a, :host(:fullscreen) a { display: none }
  @media print { :host { break-inside: avoid } a, button { display: none } }
`);

/** About the pixels that fit on a sheet of A4 or Letter below a heading. A taller dashboard may start anywhere on a sheet. */
const SHEET_HEIGHT = 900;

/**
 * Returns the rules for a dashboard that has reported its height. A height that the page gives the element outranks them.
 * In print the frame is out of the flow, since a browser would move a tall frame to a new sheet, away from its heading.
 * @param {number} height
 */
const stylesForHeight = (height) => `
  :host { --gooddata-height: ${height}px }
  :host([auto-height]) iframe { flex: 0 1 auto; height: ${height}px }
  @media print {
    :host, :host([auto-height]) { display: block; height: ${height}px; break-inside: ${height > SHEET_HEIGHT ? "auto" : "avoid"} }
    iframe, :host([auto-height]) iframe { position: absolute; box-sizing: content-box; height: 100% }
  }
`;
