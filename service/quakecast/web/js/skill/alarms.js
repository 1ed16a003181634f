// The skill of alarms, on a Molchan diagram.

import { chart, line } from "../chart.js";
import { h, svg, table } from "../dom.js";
import { fixed, percent, plural, pValue } from "../words.js";

const SIGNIFICANCE = 0.05;
const share = (title) => ({ range: [0, 1], title, ticks: [0, 0.25, 0.5, 0.75, 1], words: percent });

export const MOLCHAN_AXES = { x: share("Space and time under alarm"), y: share("Targets missed"), height: 240 };
export const chanceLine = (x, y) => line("baseline", [[0, 1], [1, 0]], x, y);

/** Return the chance of at least so many hits in some trials. */
function chanceOfHits(hits, trials, fraction) {
  let [logTerm, total] = [trials * Math.log(fraction), 0];
  for (let k = trials; k >= hits; k--) {
    total += Math.exp(logTerm);
    logTerm += Math.log((k * (1 - fraction)) / ((trials - k + 1) * fraction));
  }
  return total;
}

/** Return the outline of the scores that random alarms would reach less than 1 time in 20. */
export function significantRegion(trials) {
  const stride = Math.ceil(trials / 40);
  const points = [];
  for (let hits = trials; hits > 0; hits -= stride) {
    let [low, high] = [0, 1];
    for (let round = 0; round < 20; round++) {
      const middle = (low + high) / 2;
      if (chanceOfHits(hits, trials, middle) < SIGNIFICANCE) low = middle;
      else high = middle;
    }
    points.push([low, 1 - hits / trials]);
  }
  return [[0, 0], ...points, [0, 1]];
}

/** Alarms that merely cover the busy places beat chance by area, so past seismicity has the last word. */
function headline({ p_value: byArea, weighted_p_value: weighted }) {
  if (weighted == null) return byArea < SIGNIFICANCE ? "Better than chance by area" : "Not shown to beat chance";
  return weighted < SIGNIFICANCE ? "Better than past seismicity" : "Not shown to beat past seismicity";
}

export function alarmSkill(result) {
  const { hits, misses, alarm_fraction: fraction, weighted_alarm_fraction: weighted, hit_rate: rate, p_value: p } = result;
  if (p == null) return h("p", "The evaluation had nothing to score. Its caveats say why.");
  const [verdict, compared] = [headline(result), result.weighted_p_value != null];
  const undecided = result.undecidable > 0 && ` ${plural(result.undecidable, "more target")} could not be decided.`;
  const keys = [["dot", "By area"], compared && ["best", "By past seismicity"], ["baseline", "Random alarms"], ["band", "p < 0.05"]];
  const row = (name, prefix) => [name, percent(result[`${prefix}alarm_fraction`]), fixed(result[`${prefix}gain`]), pValue(result[`${prefix}p_value`])];
  return [
    h("p.verdict", verdict),
    h("p", `${hits} of ${plural(hits + misses, "target")} fell in an alarm, a hit rate of ${percent(rate)}. Random alarms would do at least as well ${percent(p)} of the time`, compared && `, or ${percent(result.weighted_p_value)} if targets fall where past earthquakes did`, ".", undecided),
    table(["Measured by", "Alarms", "Gain", "p-value"], [...(compared ? [row("Past seismicity", "weighted_")] : []), row("Area", "")]),
    !compared && h("p.help", "Evaluate it again to compare it with past seismicity."),
    chart({ ...MOLCHAN_AXES, keys, title: `Molchan diagram. ${verdict}.`, caption: "Molchan diagram. Lower left is better." }, (x, y) => [
      line("band", significantRegion(hits + misses), x, y),
      chanceLine(x, y),
      svg("circle.dot", { cx: x(fraction), cy: y(1 - rate), r: 5.5 }),
      compared && svg("circle.best", { cx: x(weighted), cy: y(1 - rate), r: 5 }),
    ]),
  ];
}
