// The chosen link's charts, and the funnel of its last round.

import { compact, duration, find, grouped, html, say, svg } from "./dom.js";

/** @param {LabState} state */
export function drawCharts({ rounds, levels, time, loss, clock_s }) {
  /** @type {(of: (round: Round) => number | null, scale: number) => Point[]} */
  const series = (of, scale) =>
    rounds.filter((round) => of(round) !== null).map((round) => [round.time, scale * Number(of(round))]);
  // A level holds until the next one.
  /** @type {Point[]} */
  const steps = levels.flatMap(([at, bits], index) => [
    [at, bits],
    [index + 1 < levels.length ? levels[index + 1][0] : time, bits],
  ]);
  const start = Math.min(time - 30, rounds.length > 0 ? rounds[0].time - 1 : time);
  chart("#rate", [start, time], [series((round) => round.key_bits / round.emulated_s, 1)], { dots: true });
  chart("#errors", [start, time], [series((round) => round.qber, 100)], {
    dots: true,
    threshold: series((round) => round.abort_qber, 100),
  });
  chart("#store", [start, time], [steps], {});
  passes(loss, clock_s);
  funnel(rounds[rounds.length - 1]);
}

/**
 * The link's loss table, with the repeat before and the one after.
 * @param {LossTable | null} table
 * @param {number} now
 */
function passes(table, now) {
  for (const part of ["#loss-title", "#loss"]) find(part, Element).toggleAttribute("hidden", !table);
  if (!table) return;
  const period = table.repeat_s || 0;
  const cycle = period && Math.floor(now / period) * period;
  const shifts = period ? [cycle - period, cycle, cycle + period].filter((shift) => shift >= 0) : [0];
  const lines = shifts.map((shift) => table.points.map(([at, loss]) => /** @type {Point} */ ([at + shift, loss])));
  const [start, end] = [shifts[0], Math.max(now, shifts[shifts.length - 1] + table.points[table.points.length - 1][0])];
  chart("#loss", [start, end], lines, { now });
}

/**
 * @param {string} selector
 * @param {[number, number]} period
 * @param {Point[][]} lines
 * @param {{ dots?: boolean, threshold?: Point[], now?: number }} options
 */
function chart(selector, [start, end], lines, { dots = false, threshold = [], now = end }) {
  const points = lines.flat();
  const root = find(selector, SVGSVGElement);
  const { width, height } = root.getBoundingClientRect();
  const em = parseFloat(getComputedStyle(root).fontSize);
  const [left, right, top, bottom] = [3.4 * em, width - 4, 0.7 * em, height - 1.6 * em];
  const most = roundUp(Math.max(1, ...[...points, ...threshold].map((point) => point[1])));
  /** @param {Point} point */
  const place = ([at, value]) => [
    left + ((right - left) * (Math.max(at, start) - start)) / (end - start),
    bottom - ((bottom - top) * Math.max(0, value)) / most,
  ];
  /** @type {(all: Point[], className: string) => Element} */
  const line = (all, className) => svg("polyline", { class: className, points: all.map(place).join(" ") });
  const rules = [0, most].flatMap((value) => {
    const y = place([start, value])[1];
    return [
      svg("line", { class: "rule", x1: left, x2: right, y1: y, y2: y }),
      svg("text", { x: left - 6, y: y + em / 3, "text-anchor": "end" }, compact(value)),
    ];
  });
  const [first, last] = [threshold[0], threshold[threshold.length - 1]];
  /** @type {Point[]} */
  const limit = first ? [[start, first[1]], ...threshold, [end, last[1]]] : [];
  // Letters such as g reach below the line.
  const baseline = height - 0.35 * em;
  root.replaceChildren(
    ...rules,
    svg("text", { x: left, y: baseline }, `${duration(now - start)} ago`),
    svg("text", { x: right, y: baseline, "text-anchor": "end" }, now < end ? `in ${duration(end - now)}` : "now"),
    line(now < end ? [[now, 0], [now, most]] : limit, "threshold"),
    ...lines.map((points) => line(points, "")),
    ...(dots ? points : []).map(place).map(([cx, cy]) => svg("circle", { cx, cy, r: 3 })),
  );
}

/** @param {number} value */
function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return Math.ceil((1.05 * value) / unit) * unit;
}

/** @param {Round | undefined} round */
function funnel(round) {
  const outcome = find("#outcome", HTMLElement);
  const words = round ? [round.outcome, round.reason, round.simulated ? "" : "not simulated"] : [];
  say(outcome, words.filter(Boolean).join(": ") || "none yet; request a key");
  outcome.classList.toggle("bad", Boolean(round && round.reason));
  /** @type {[string, number | null, number][]} */
  const all = round
    ? [
        ["pulses", round.planned_pulses, round.pulses],
        ["detections", null, round.detections],
        ["sifted bits", round.planned_sifted_bits, round.sifted_bits],
        ["raw bits", null, round.raw_bits],
        ["key bits", round.bits, round.key_bits],
      ]
    : [];
  const stages = round && !round.simulated ? all.slice(-1) : all;
  /** @param {number | null} count */
  const bar = (count) => {
    const element = html("div", "bar");
    element.style.width = `${(100 * Math.log1p(count || 0)) / Math.log1p(stages[0][2])}%`;
    return element;
  };
  const rows = stages.map(([name, planned, actual]) =>
    html(
      "tr",
      "",
      html("th", "", name),
      html("td", "", bar(planned), bar(actual)),
      html("td", "", planned === null ? "" : grouped(planned)),
      html("td", "", grouped(actual)),
    ),
  );
  find("#funnel", HTMLTableElement).hidden = !round;
  find("#funnel tbody", HTMLElement).replaceChildren(...rows);
}
