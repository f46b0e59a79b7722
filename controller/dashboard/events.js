// The list of requests and events, and the routes that they put on the map.

import { find, grouped, html, linkLabel } from "./dom.js";

/** How long a route stays on the map, in seconds, unless a later key between its ends replaces it. */
const ROUTE_SHOWN_S = 8;

let shown = "";

/** @param {LabEvent[]} events */
export function listEvents(events) {
  // Leaving the list alone keeps the reader's place and selection in it.
  const newest = JSON.stringify(events.slice(-1));
  if (newest === shown) return;
  shown = newest;
  const items = events.filter((event) => event.type !== "route").map((event) => {
    const [text, isBad] = words(event);
    const time = html("time", "", new Date(1000 * event.time).toLocaleTimeString("en-GB"));
    return html("li", isBad ? "bad" : "", time, text);
  });
  find("#events", HTMLElement).replaceChildren(...items.reverse());
}

/**
 * The links on the latest route of each pair of nodes, if it is recent or still under way.
 * @param {LabState} state
 */
export function routedLinks({ events, time }) {
  /** @type {Map<string, number[]>} */
  const routes = new Map();
  for (const event of events) {
    if (event.type !== "route" && event.type !== "request") continue;
    const isLive = event.type === "route" || (!event.error && time - event.time < ROUTE_SHOWN_S);
    routes.set(JSON.stringify([event.from, event.to]), isLive ? event.route_links.flat() : []);
  }
  return new Set([...routes.values()].flat());
}

/**
 * @param {LabEvent} event
 * @returns {[string, boolean]} What to say, and whether it is bad news.
 */
function words(event) {
  switch (event.type) {
    case "request": {
      const keys = `${event.count > 1 ? `${event.count} × ` : ""}${grouped(event.bits)} bits`;
      if (event.error) return [`${keys} from ${event.from} to ${event.to} failed: ${event.error.message}`, true];
      const warning = event.compromised ? ", but the key is compromised" : "";
      const routes = event.routes.map((route) => route.join(" → ")).join(" and ");
      const way = `by ${routes} in ${event.wall_s.toFixed(2)} s${event.simulated ? "" : " (not simulated)"}`;
      return [`${keys} delivered ${way}${warning}`, event.compromised];
    }
    case "link": {
      const changes = event.settings.length > 0 ? ` (${event.settings.join(", ")})` : "";
      const reason = event.state === "down" ? `: ${event.reason}` : "";
      const state = `link ${linkLabel(event.link, event.link_name)} is ${event.state}${reason}`;
      const text = event.state === "compromised" ? event.reason : state;
      return [`${text}${changes}`, event.state !== "up" && event.state !== "dark"];
    }
    case "node":
      return [`node ${event.node} is ${event.state}`, event.state !== "up"];
    case "lost":
      return [`${grouped(event.count)} events of ${event.node} were dropped`, true];
    default:
      return ["", false];
  }
}
