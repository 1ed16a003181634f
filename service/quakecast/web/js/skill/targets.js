// The earthquakes that a model was scored on.

import { folded, h, table } from "../dom.js";
import { day, fixed, plural } from "../words.js";

/** For each state of an alarm at a target: the style of its mark, and its name. */
export const OUTCOMES = { on: ["hit", "Hit"], off: ["missed", "Missed"], undecidable: ["undecidable", "Undecidable"] };
const MOST_LISTED = 200;

export function targetList(targets, visit) {
  if (!targets?.length) return null;
  const outcome = ({ state, log_ratio: logRatio }) => (state ? [h(`i.key.${OUTCOMES[state][0]}`), ` ${OUTCOMES[state][1]}`] : fixed(logRatio));
  const last = "state" in targets[0] ? "Outcome" : "log_ratio" in targets[0] && "Gain (nats)";
  const date = (target) => (visit ? h("button.link", { type: "button", onclick: () => visit(target) }, day(target.time)) : day(target.time));
  const rows = targets.slice(-MOST_LISTED).map((target) => [date(target), fixed(target.mag, 1), ...(last ? [outcome(target)] : [])]);
  const cut = targets.length > MOST_LISTED && h("p.help", `The last ${MOST_LISTED}. The job's result has them all.`);
  return folded(plural(targets.length, "target earthquake"), cut, table(["Date", "M", last].filter(Boolean), rows));
}
