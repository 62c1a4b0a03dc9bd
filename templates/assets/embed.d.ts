// The types of embedgate's <gooddata-embed>. Use "import type", since the script exports no value.
// Generated from embed.js by "node .ci/tools/element-types.js". Do not edit.
export {};
export type GoodDataEmbedElement = GoodDataEmbed;
export type GoodDataState = "loading" | "loaded" | "silent" | "signed-out" | "error";
export type GoodDataParams = string | URLSearchParams | Record<string, unknown> | null | undefined;
export type GoodDataStateDetail = {
    state: GoodDataState;
    /**
     * Why there is no dashboard, if that is known.
     */
    cause?: string;
};
export type GoodDataMessageDetail = {
    /**
     * GoodData's name for the event, such as drill.
     */
    name: string;
    /**
     * The event's content, whose shape GoodData defines.
     */
    data: any;
    /**
     * A pixel-perfect dashboard's status, such as app.ok.
     */
    type?: string;
    /**
     * dashboard or analyticalDesigner. A pixel-perfect dashboard names none.
     */
    product?: string;
    /**
     * What send() returned, if this event answers a command.
     */
    contextId?: string;
};
export type GoodDataEventMap = {
    "gooddata-state": CustomEvent<GoodDataStateDetail>;
    "gooddata-message": CustomEvent<GoodDataMessageDetail>;
    [named: `gooddata:${string}`]: CustomEvent<GoodDataMessageDetail>;
};
/** A GoodData dashboard that keeps itself signed in. */
declare class GoodDataEmbed extends HTMLElement {
    #private;
    constructor();
    /**
     * The dashboard's state, which is empty outside a document.
     * @returns {GoodDataState | ""}
     */
    get state(): GoodDataState | "";
    /**
     * The name of an embed in the gateway's config.
     * @returns {string}
     */
    get name(): string;
    /** @param {string | null | undefined} value */
    set name(value: string | null | undefined);
    /**
     * The URL parameters, as a query string. An object or URLSearchParams can be set too.
     * @returns {string}
     */
    get params(): string;
    /** @param {GoodDataParams} value */
    set params(value: GoodDataParams);
    /**
     * Sends one of GoodData's commands, once the dashboard can take it.
     * @param {string} name such as setFilterContext
     * @param {object} [data]
     * @returns {string} the contextId that GoodData's answer will carry
     */
    send(name: string, data?: object): string;
    /** Loads the dashboard again, with a new login. */
    reload(): void;
}
declare global {
    interface HTMLElementTagNameMap {
        "gooddata-embed": GoodDataEmbedElement;
    }
    interface GlobalEventHandlersEventMap extends GoodDataEventMap {}
}
