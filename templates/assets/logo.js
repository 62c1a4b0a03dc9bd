// Puts a plate behind the logo where it would be unreadable on the header, as dark lettering is in dark mode.
"use strict";
{
  /** Returns the approximate WCAG relative luminance of the pixel at an offset. @param {Uint8ClampedArray} pixels @param {number} at */
  const luminance = (pixels, at) => [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) => sum + weight * (pixels[at + i] / 255) ** 2.2, 0);

  /** Black and white have the same contrast with this luminance. */
  const MID_GREY = 0.18;

  /** Counts the luminances that are hard to see on a background. @param {number[]} values @param {number} background */
  const countLost = (values, background) => {
    const needed = background < MID_GREY ? 3 : 1.3; // yellow and other bright colours are usual on white
    return values.filter((value) => (Math.max(value, background) + 0.05) / (Math.min(value, background) + 0.05) < needed).length;
  };

  /**
   * Returns the plate that a logo needs behind it: "light", "dark" or "none". Only the pixels that border on transparency
   * count, because the others have the logo's own background, and because lettering has more border than an emblem has.
   * @param {HTMLImageElement} logo
   */
  const plateFor = (logo) => {
    const [width, height] = [logo.width * 2, logo.height * 2];
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { willReadFrequently: true }));
    context.drawImage(logo, 0, 0, width, height);
    const pixels = context.getImageData(0, 0, width, height).data;
    const border = /** @type {number[]} */ ([]);
    for (let at = 0; at < pixels.length; at += 4) {
      if (pixels[at + 3] >= 128 && [-4, 4, -4 * width, 4 * width].some((step) => pixels[at + step + 3] < 128)) {
        border.push(luminance(pixels, at));
      }
    }

    // A site's custom.css may have coloured the header, so the background is measured too.
    const styles = [];
    for (let parent = logo.parentElement; parent; parent = parent.parentElement) styles.unshift(getComputedStyle(parent));
    if (styles.some((style) => style.backgroundImage !== "none")) return "none"; // the site has chosen that picture for its logo
    for (const color of ["#fff", ...styles.map((style) => style.backgroundColor)]) {
      context.fillStyle = color;
      context.fillRect(0, 0, 1, 1);
    }
    const background = luminance(context.getImageData(0, 0, 1, 1).data, 0);

    const onDark = background < MID_GREY;
    const lost = countLost(border, background);
    if (lost < border.length / 4 || lost <= countLost(border, onDark ? 1 : 0)) return "none";
    return onDark ? "light" : "dark";
  };

  const backLogo = async () => {
    const logo = document.querySelector(".brand img");
    if (!(logo instanceof HTMLImageElement)) return;
    try {
      await logo.decode();
      logo.dataset.plate = plateFor(logo);
    } catch {
      // A logo that cannot be measured is shown as it is.
    }
  };
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", backLogo);
  for (const type of ["DOMContentLoaded", "embedgate:updated"]) document.addEventListener(type, backLogo);
}
