// The commands of <gooddata-embed> that wait for its dashboard.
"use strict";

/**
 * A command, with the name of the embed that it is meant for. That name is empty if the element had none yet.
 * @typedef {{embed: string, event: {name: string, data: object, contextId: string}}} QueuedCommand
 */

/** The commands that wait for a dashboard. The last drillableItems is a setting, which every new load of the dashboard gets. */
class CommandQueue {
  /** @type {QueuedCommand[]} */ #oneOffs = [];
  /** @type {QueuedCommand | undefined} */ #drillableItems;
  #drillableItemsSent = false;

  /** @param {QueuedCommand} command */
  add(command) {
    if (command.event.name !== "drillableItems") return void this.#oneOffs.push(command);
    this.#drillableItems = command;
    this.#drillableItemsSent = false;
  }

  /** Drops the commands that were meant for another embed. @param {string} embed */
  keepOnlyFor(embed) {
    /** @param {QueuedCommand} command */
    const belongs = (command) => (command.embed ||= embed) === embed;
    this.#oneOffs = this.#oneOffs.filter(belongs);
    if (this.#drillableItems && !belongs(this.#drillableItems)) this.#drillableItems = undefined;
  }

  dropOneOffs() {
    this.#oneOffs = [];
  }

  dashboardRestarted() {
    this.#drillableItemsSent = false;
  }

  /** Returns the commands to post now, and counts them as sent. @param {FrameReport} report */
  take({ state, takesDrillableItems }) {
    const isListening = state === "loaded" || Boolean(takesDrillableItems);
    const due = state === "loaded" ? this.#oneOffs.splice(0) : [];
    if (isListening && this.#drillableItems && !this.#drillableItemsSent) due.unshift(this.#drillableItems);
    this.#drillableItemsSent = isListening;
    return due.map((command) => command.event);
  }
}
