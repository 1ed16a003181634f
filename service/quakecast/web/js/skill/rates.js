// The skill of rates: information gain over past seismicity and over a uniform model, or a performance factor.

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
  const [overPast, overUniform] = ["gain_over_smoothed", "log_likelihood_ratio"].map((name) => name in rows[0] && rows.map((row) => [year(row.time), row[name]]));
  const caption = "Information gained as targets come. Above zero is better.";
  const up = { range: rangeOf([0, ...[...(overPast || []), ...overUniform].map((point) => point[1])]), title: "Total gain (nats)" };
  const keys = [overPast && ["model", "Over past seismicity"], ["other", "Over a uniform map"]];
  return chart({ x: spanOf(rows), y: up, height: 190, keys, title: caption, caption }, (x, y) => [
    line("baseline", [[overUniform[0][0], 0], [overUniform.at(-1)[0], 0]], x, y),
    line("other", overUniform, x, y),
    overPast && line("model", overPast, x, y),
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

/** A uniform map is easy to beat. The interval is by blocks of time, as aftershocks are not independent. */
export function rateHeadline({ smoothed_baseline: past, in_sample: inSample }) {
  if (inSample) return "In-sample, so no test of skill";
  if (!past) return "Not compared with past seismicity";
  if (past.block_interval?.[0] > 0) return "Better than past seismicity";
  return past.block_interval?.[1] < 0 ? "Worse than past seismicity" : "Not shown to beat past seismicity";
}

export function rateSkill(job) {
  const { result } = job;
  const sequential = "performance_factor" in result;
  const nats = (gain) => [fixed(gain), h("small", " nats")];
  return [
    h("p.verdict", rateHeadline(result)),
    h("p", result.verdict),
    figures([
      ["Over past seismicity", nats(result.smoothed_baseline?.information_gain)],
      ["Over uniform", nats(result.information_gain)],
      sequential ? ["Perf. factor", number(result.performance_factor, 2)] : ["Expected", number(result.expected_events)],
      ["Targets", count(result.target_events)],
    ]),
    sequential ? fromTable(job, "performance", (rows) => performanceChart(rows, result)) : fromTable(job, "in_time", gainChart),
  ];
}
