// The one rule by which every page, and the element, spaces out its retries.
"use strict";

class Backoff {
  /** The longest wait during a fault. It leaves ten seconds of the thirty in which a dashboard must be back. */
  static FAULT = 20_000;
  /** The longest wait after a refusal by GoodData, which lasts until an administrator acts. */
  static REFUSAL = 300_000;

  /**
   * Returns the milliseconds from the start of a failed attempt to the start of the next one.
   * @param {number} failures how many attempts in a row have failed, from 1
   * @param {number} random a number from 0 to 1, which keeps many pages from retrying together
   * @param {number} [longest]
   */
  static wait(failures, random, longest = Backoff.FAULT) {
    return Math.min(1000 * 2 ** failures, longest) * (1 - random * 0.3);
  }
}
