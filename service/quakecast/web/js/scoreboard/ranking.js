// A ranking as a table, with each gain and its interval drawn on one scale.

import { rangeOf } from "../chart.js";
import { badge, h, svg, table } from "../dom.js";
import { count, fixed, number, percent } from "../words.js";

const BAR_PX = 150;

const scoreOf = (row, result) => (result.ranked_by === "binary_log_gain" ? [row.binary_log_gain, row.binary_interval] : [row.information_gain, row.interval]);

function bar([gain, interval], [low, high]) {
  const x = (value) => (BAR_PX * (value - low)) / (high - low);
  return svg(
    "svg.interval",
    { viewBox: `0 0 ${BAR_PX} 16`, "aria-hidden": "true" },
    svg("line.zero", { x1: x(0), x2: x(0), y1: 0, y2: 16 }),
    interval && svg("line", { x1: x(interval[0]), x2: x(interval[1]), y1: 8, y2: 8 }),
    gain != null && svg("circle", { cx: x(gain), cy: 8, r: 3.5 }),
  );
}

export function rankingTable(result) {
  const { ranking, confidence = 0.95 } = result;
  // Set-up's result does not name its baseline, the one model whose interval has no width.
  const baseline = result.baseline ?? ranking.find((row) => String(row.interval) === "0,0")?.model;
  const range = rangeOf([0, ...ranking.flatMap((row) => scoreOf(row, result)).flat()]);
  const row = (one, index) => {
    const [gain, interval] = scoreOf(one, result);
    const span = one.model === baseline ? "baseline" : interval ? interval.map((end) => fixed(end)).join(" to ") : "too few targets";
    return [
      [h("strong", `${index + 1}. ${one.model}`), h("span.aside", one.kind, " ", one.in_sample && badge("In-sample", "warn"))],
      h("strong", fixed(gain)),
      [h("span.span", span), bar([gain, interval], range)],
      `${number(one.expected_events)} / ${count(one.target_events)}`,
    ];
  };
  const score = result.ranked_by === "binary_log_gain" ? "struck cell, by the binary log score," : "target earthquake";
  return [
    h("div.whole.ranking", table(["Model", "Gain", `${percent(confidence, 4)} interval`, "Expected / seen"], ranking.map(row))),
    h("p.help", `Gain is in nats for each ${score} over ${baseline ?? "the baseline"}. At 0.69, a model gave what happened twice the chance. An interval that spans zero may be luck.`),
  ];
}
