// The skill of alarms, on a Molchan diagram.

import { chart, line } from "../chart.js";
import { figures, h, svg } from "../dom.js";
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

export function alarmSkill(result) {
  const { hits, misses, alarm_fraction: fraction, hit_rate: rate, p_value: p } = result;
  if (p == null) return h("p", "The evaluation had nothing to score. Its caveats say why.");
  const verdict = p < SIGNIFICANCE ? "Better than chance" : "Not shown to beat chance";
  const undecided = result.undecidable > 0 && ` ${plural(result.undecidable, "more target")} could not be decided.`;
  const keys = [["dot", "This model"], ["baseline", "Random alarms"], ["band", "p < 0.05"]];
  return [
    h("p.verdict", verdict),
    h("p", `${hits} of ${plural(hits + misses, "target")} fell in an alarm, with alarms on for ${percent(fraction)} of the decidable space and time. Random alarms would do at least as well ${percent(p)} of the time.`, undecided),
    figures([["Hit rate", percent(rate)], ["Gain", fixed(result.gain)], ["p-value", pValue(p)]]),
    chart({ ...MOLCHAN_AXES, keys, title: `Molchan diagram. ${verdict}.`, caption: "Molchan diagram. Lower left is better." }, (x, y) => [
      line("band", significantRegion(hits + misses), x, y),
      chanceLine(x, y),
      svg("circle.dot", { cx: x(fraction), cy: y(1 - rate), r: 5.5 }),
    ]),
  ];
}
