// The part of the state machine that knows one GoodData frame: what its loads and its messages say about it.
"use strict";

/**
 * @typedef {object} Frame
 * @property {number} id
 * @property {Grant} grant the one that it was opened with
 * @property {number} openedAt
 * @property {number} newsAt when it last got any further
 * @property {number} loggedInAt by the gateway's clock; Infinity until it has loaded a document or posted a message
 * @property {Progress} progress what it has posted
 * @property {string} product
 * @property {boolean} spoke whether it has posted anything
 * @property {boolean} inUse it has loaded, or has stayed silent through every check. A person may have set its filters.
 * @property {boolean} dead there is evidence that it holds no working dashboard
 * @property {string} [handed] the token that it was sent last
 * @property {string} [asksAs] the product under which it first asks for a token
 * @property {number} unasked how many more documents it has loaded than have asked for a token: 1, 0 or -1
 * @property {boolean} hasLeft it may have gone to GoodData's own sign-in, which nobody should meet
 */

class FrameState {
  /** @param {number} id @param {Grant} grant @param {number} at @returns {Frame} */
  static opened(id, grant, at) {
    return {
      id, grant, openedAt: at, newsAt: at, loggedInAt: Infinity, progress: Products.LOADING, product: "",
      spoke: false, inUse: false, dead: false, unasked: 0, hasLeft: false,
    };
  }

  /**
   * After a 401, Cloud's frame goes to GoodData's sign-in and posts nothing, so all that shows is one more load.
   * A page that redirects or reloads itself loads again too, but asks for a token again, before or after that load.
   * @param {Frame} frame @param {Context} context @returns {Frame}
   */
  static afterLoad(frame, { at, now }) {
    const loaded = { ...frame, loggedInAt: FrameState.#loginTime(frame, now), unasked: Math.min(frame.unasked + 1, 1) };
    if (frame.handed && frame.unasked >= 0) return { ...loaded, newsAt: at, hasLeft: true, inUse: false, progress: Products.LOADING };
    return frame.inUse ? loaded : { ...loaded, newsAt: at };
  }

  /** @param {Frame} frame @param {Message} message @param {Context} context @returns {Frame} */
  static afterMessage(frame, message, { at, now }) {
    const next = { ...frame, spoke: true, hasLeft: false, loggedInAt: FrameState.#loginTime(frame, now) };
    if (message.name === "listeningForApiToken") {
      // Each document asks twice, under two products, of which one is not its own.
      next.asksAs ??= message.product;
      return message.product === next.asksAs ? { ...next, newsAt: at, unasked: Math.max(frame.unasked - 1, -1) } : next;
    }
    next.progress = Products.after(frame.progress, message);
    next.product = message.product;
    if (!frame.spoke || frame.hasLeft || next.progress.state !== frame.progress.state) next.newsAt = at;
    return next;
  }

  /**
   * The news of a login may come long after it, if the computer slept in between.
   * @param {Frame} frame @param {number} now
   */
  static #loginTime({ loggedInAt, grant }, now) {
    return Math.min(loggedInAt, now, grant.expires - 1);
  }

  /**
   * Returns how far a frame has got, as a number to compare.
   * @param {Frame} frame
   */
  static rank({ spoke, progress }) {
    return progress.state === "loading" ? Number(spoke) : 2;
  }
}
