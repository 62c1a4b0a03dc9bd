// In direct mode GoodData's session is a cookie, so all frames in all of a browser's tabs have the same one.
// They keep one record of it, and renew it once for all. This part of the state machine changes that record.
"use strict";

/**
 * @typedef {object} Shared Times are the gateway's.
 * @property {string} who
 * @property {number} granted when the newest login was granted
 * @property {number} expires
 * @property {number} renewAt
 * @property {boolean} repeat whether the next renewal only repeats the last
 * @property {number} confirmed when the session was last seen alive
 * @property {number} lapsed a frame that logged in before this time has lost its session
 * @property {number} [claimedUntil] until when one frame is checking or renewing for all
 * @property {"works" | "forbidden"} [check] whether this browser can ask GoodData if it has a session
 */

class SharedSession {
  /**
   * Returns the newer of a frame's own copy and the stored record. With no storage, each frame keeps its own.
   * @param {Shared | undefined} own @param {Shared | undefined} stored @param {string} who
   */
  static newest(own, stored, who) {
    if (stored?.who !== who) return own;
    const newest = own && own.granted > stored.granted ? own : stored;
    const lapsed = Math.max(own?.lapsed ?? 0, stored.lapsed);
    return lapsed > newest.lapsed ? { ...newest, lapsed } : newest;
  }

  /**
   * Returns the record after a login that has ended. A page cannot see whether GoodData took it.
   * @param {Shared | undefined} last @param {Grant} grant @param {number} now
   * @param {"proven" | "unproven" | "hidden"} kind a frame's login is proven once the dashboard posts a message
   * @returns {Shared}
   */
  static afterLogin(last, { now: granted, expires, renewAt, who }, now, kind) {
    if (last && last.granted > granted) return last;
    const isLive = last !== undefined && now < last.expires && last.lapsed <= last.confirmed;
    // The older session may be all that the browser has, so its renewal stays as planned.
    if (isLive && kind === "unproven") return last;
    // A hidden login is made once more, halfway to the end of the session that it should have replaced.
    const halfway = isLive && kind === "hidden" && !last.repeat ? (granted + last.expires) / 2 : Infinity;
    return {
      who, granted, expires, renewAt: Math.min(renewAt, halfway), repeat: halfway < renewAt, confirmed: now, check: last?.check,
      lapsed: last && now >= last.expires ? Math.max(last.expires, last.lapsed) : (last?.lapsed ?? 0),
    };
  }
}
