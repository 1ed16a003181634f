// How the forecasts that were issued in time have fared since.

import { h, warnings } from "../dom.js";
import { fixed, number, percent, period, plural, pValue } from "../words.js";
import { targetList } from "./targets.js";

function alarmWords({ hits, misses, alarm_fraction: fraction, p_value: p }) {
  const share = fraction == null ? "" : ` Alarms were on for ${percent(fraction)} of the decidable space and time.`;
  if (p == null) return `No decidable target has occurred, so there is no score yet.${share}`;
  return `${hits} of ${plural(hits + misses, "target")} fell in an alarm (p-value ${pValue(p)}).${share}`;
}

function rateWords({ target_events: targets, expected_events: expected, spatial_gain: gain }) {
  const placed = gain == null ? "" : ` Their places gain ${fixed(gain)} nats each over a uniform map.`;
  return `${plural(targets, "target")} occurred where ${number(expected, 2)} were expected.${placed}`;
}

export const recordSkill = ({ kind, score, warnings: caveats }, visit) => [
  score.scored_from
    ? [
        h("p.help", `${plural(score.forecasts, "forecast")}, ${period(score.scored_from, score.scored_until)}`),
        h("p", (kind === "alarm" ? alarmWords : rateWords)(score)),
        targetList(score.targets, visit),
      ]
    : h("p", "Forecasts have been issued in time, but the catalog does not yet reach past their making."),
  score.scored_from && warnings(caveats),
];
