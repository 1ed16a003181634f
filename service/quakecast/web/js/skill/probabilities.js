// The skill of probabilities, as a ROC curve beside that of past seismicity.

import { chart, line, zip } from "../chart.js";
import { figures, h } from "../dom.js";
import { count, fixed, percent } from "../words.js";

const share = (title) => ({ range: [0, 1], title, ticks: [0, 0.25, 0.5, 0.75, 1], words: percent });
const curve = (style, roc, x, y) => roc && line(style, [[0, 0], ...zip(roc.false_alarm_rate, roc.hit_rate)], x, y);

function headline({ auc_over_baseline_interval: interval, in_sample: inSample }) {
  if (inSample) return "In-sample, so no test of skill";
  if (interval?.[0] > 0) return "Ranks places better than past seismicity";
  return interval?.[1] < 0 ? "Ranks places worse than past seismicity" : "Not shown to beat past seismicity";
}

export function probabilitySkill(result) {
  const caption = "ROC curve. Upper left is better.";
  const keys = [["model", "This model"], ["other", "Past seismicity"], ["baseline", "Chance"]];
  return [
    h("p.verdict", headline(result)),
    h("p", result.verdict),
    figures([["ROC area", fixed(result.auc, 3)], ["Baseline", fixed(result.baseline.auc, 3)], ["Targets", count(result.target_events)]]),
    result.roc &&
      chart({ x: share("False alarm rate"), y: share("Hit rate"), height: 240, keys, title: caption, caption }, (x, y) => [
        line("baseline", [[0, 0], [1, 1]], x, y),
        curve("other", result.baseline.roc, x, y),
        curve("model", result.roc, x, y),
      ]),
  ];
}
