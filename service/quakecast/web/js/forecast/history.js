// A place's state or value through all the issued forecasts.

import { chart, line, rangeOf, yearAxis } from "../chart.js";
import { svg } from "../dom.js";
import { count, number, percent, year } from "../words.js";

/** Join neighbours that have one state, so that no seams show. */
function runs(steps) {
  const joined = [];
  for (const step of steps) {
    const last = joined.at(-1);
    if (last?.state === step.state && last.valid_until === step.valid_from) last.valid_until = step.valid_until;
    else joined.push({ ...step });
  }
  return joined;
}

function valueAxis(steps, words) {
  const values = steps.map((step) => step.value).filter((value) => value != null);
  const [least, most] = rangeOf(values, 0);
  if (least > 0 && most > 100 * least) return { range: [least / 1.5, most * 1.5], log: true, most: 3, words };
  return { range: [0, 1.1 * Math.max(0, most) || 1], most: 3, words };
}

export function historyChart(steps, frame) {
  const across = yearAxis([year(steps[0].valid_from), steps.reduce((end, step) => Math.max(end, year(step.valid_until)), -Infinity)]);
  const now = (year(frame.valid_from) + year(frame.valid_until)) / 2;
  const cursor = (x, y, [low, high]) => svg("path.cursor", { d: `M${x(now)} ${y(low)}V${y(high) - 6}` });
  if (frame.kind === "alarm") {
    const on = steps.filter((step) => step.state === "on").length;
    const caption = `The alarm was on here in ${count(on)} of ${count(steps.length)} forecasts. The line marks this one.`;
    return chart({ x: across, y: { range: [0, 1], ticks: [] }, height: 54, title: caption, caption }, (x, y) => [
      runs(steps).map(({ valid_from: start, valid_until: end, state }) =>
        svg(`rect.${state}`, { x: x(year(start)), width: x(year(end)) - x(year(start)), y: y(1), height: y(0) - y(1) })),
      cursor(x, y, [0, 1]),
    ]);
  }
  const caption = `${frame.kind === "rate" ? "Expected earthquakes in this cell" : "Probability here"}, by forecast. The line marks this one.`;
  const up = valueAxis(steps, frame.kind === "rate" ? (value) => number(value, 2) : percent);
  const points = steps.flatMap((step, index) => [
    ...(index && Date.parse(steps[index - 1].valid_until) < Date.parse(step.valid_from) ? [null] : []),
    [year(step.valid_from), step.value],
    [year(step.valid_until), step.value],
  ]);
  return chart({ x: across, y: up, height: 110, title: caption, caption }, (x, y) => [line("model", points, x, y), cursor(x, y, up.range)]);
}
