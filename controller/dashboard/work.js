// The chosen link's rounds under way, and the key that requests wait for.

import { duration, find, grouped, html, say } from "./dom.js";

/** @type {Record<RoundUnderWay["purpose"], string>} */
const PURPOSES = { request: "for requests", stock: "for stock", probe: "to test the link", abandoned: "abandoned" };

/** @param {LabLink} link */
export function drawWork({ rounds, waiting_bits }) {
  const waiting = waiting_bits > 0 ? `requests wait for ${grouped(waiting_bits)} bits` : "no request waits";
  say(find("#waiting", HTMLElement), rounds.length > 0 || waiting_bits > 0 ? waiting : "nothing");
  find("#work", HTMLTableElement).hidden = rounds.length === 0;
  find("#work tbody", HTMLElement).replaceChildren(...rounds.map(row));
}

/** @param {RoundUnderWay} round */
function row({ bits, pulses, planned_pulses, left_s, purpose }) {
  const bar = html("progress", "");
  bar.value = Math.min(1, pulses / Math.max(1, planned_pulses));
  bar.title = `${grouped(pulses)} of ${grouped(planned_pulses)} pulses`;
  return html(
    "tr",
    purpose,
    html("th", "", PURPOSES[purpose]),
    html("td", "", `${grouped(bits)} bits`),
    html("td", "", planned_pulses > 0 ? bar : "not simulated"),
    html("td", "", planned_pulses > 0 ? `${Math.floor(100 * bar.value)}%` : ""),
    html("td", "", left_s > 0 ? `${duration(left_s)} left` : "distilling"),
  );
}
