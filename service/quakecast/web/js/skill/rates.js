// The skill of rates: information gain over a uniform model, or a performance factor.

import { get, route } from "../api.js";
import { chart, line, rangeOf, roundTicks, yearAxis } from "../chart.js";
import { failure, figures, fill, h, loading } from "../dom.js";
import { count, fixed, number, year } from "../words.js";

/** Return a place that a chart of one of a job's tables fills when the table has come. */
function fromTable(job, name, draw) {
  const holder = h("div", loading("Loading the chart…"));
  const load = () =>
    get(route`/jobs/${job.id}/tables/${name}`).then((tables) => fill(holder, draw(tables[name])), (error) => fill(holder, failure(error, load)));
  load();
  return holder;
}

const spanOf = (rows) => yearAxis([year(rows[0].time), year(rows.at(-1).time)]);

function gainChart(rows) {
  const points = rows.map((row) => [year(row.time), row.log_likelihood_ratio]);
  const caption = "Information gained over the uniform model as targets come. Above zero is better.";
  const up = { range: rangeOf([0, ...points.map((point) => point[1])]), title: "Total gain (nats)" };
  const keys = [["model", "This model"], ["baseline", "Uniform model"]];
  return chart({ x: spanOf(rows), y: up, height: 190, keys, title: caption, caption }, (x, y) => [
    line("baseline", [[points[0][0], 0], [points.at(-1)[0], 0]], x, y),
    line("model", points, x, y),
  ]);
}

// The factor itself can overflow, so the chart is of its logarithm.
function performanceChart(rows, { accept_at: accept, reject_at: reject }) {
  const points = rows.map((row) => [year(row.time), row.log10_performance_factor]);
  const levels = [accept, reject].map(Math.log10);
  const range = rangeOf([...levels, ...points.map((point) => point[1])]);
  const ticks = roundTicks(...range, Math.min(5, range[1] - range[0])).filter(Number.isInteger);
  const words = (power) => (Math.abs(power) < 4 ? number(10 ** power) : `1e${power}`.replace("-", "−"));
  const caption = "Performance factor against the Poisson model. Above 1 is better.";
  const keys = [["model", "This model"], ["baseline", "Poisson model"], ["level", `Accept at ${number(accept)}, reject at ${number(reject)}`]];
  const level = (style, at, x, y) => line(style, [[points[0][0], at], [points.at(-1)[0], at]], x, y);
  return chart({ x: spanOf(rows), y: { range, ticks, words, title: "Performance factor" }, height: 190, keys, title: caption, caption }, (x, y) => [
    level("baseline", 0, x, y),
    levels.map((at) => level("level", at, x, y)),
    line("model", points, x, y),
  ]);
}

function headline({ interval, in_sample: inSample }) {
  if (inSample) return "In-sample, so no test of skill";
  if (interval?.[0] > 0) return "Better than a uniform map";
  return interval?.[1] < 0 ? "Worse than a uniform map" : "Not shown to beat a uniform map";
}

export function rateSkill(job) {
  const { result } = job;
  const sequential = "performance_factor" in result;
  return [
    h("p.verdict", headline(result)),
    h("p", result.verdict),
    figures([
      ["Gain per target", [fixed(result.information_gain), h("small", " nats")]],
      sequential ? ["Perf. factor", number(result.performance_factor, 2)] : ["Expected", number(result.expected_events)],
      ["Targets", count(result.target_events)],
    ]),
    sequential ? fromTable(job, "performance", (rows) => performanceChart(rows, result)) : fromTable(job, "in_time", gainChart),
  ];
}
