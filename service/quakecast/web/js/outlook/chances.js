// An outlook's rows: the chances of one magnitude against an ordinary period, and a table of them all.

import { h, table } from "../dom.js";
import { chance, count, number, quotedMag } from "../words.js";

const HORIZONS = { 1: "Day", 7: "Week", 30: "Month", 365: "Year" };
// As in the service's own sentences.
const ORDINARY = [0.8, 1.25];

export const horizonName = (days) => HORIZONS[days] ?? `${number(days)} days`;
export const distinct = (rows, name) => [...new Set(rows.map((row) => row[name]))];

function comparison({ days, ratio_to_background: ratio }) {
  if (ratio == null) return null;
  const ordinary = days in HORIZONS ? `an ordinary ${HORIZONS[days].toLowerCase()}` : "an ordinary period";
  if (ORDINARY[0] < ratio && ratio < ORDINARY[1]) return h("span.badge", `Like ${ordinary}`);
  return h(`span.badge.${ratio > 1 ? "warn" : "neutral"}`, `${number(ratio, 2)} × ${ordinary}`);
}

function card(row) {
  const { expected_events: expected, ratio_to_background: ratio, count_low: low, count_high: high } = row;
  const ordinary = ratio > 0 && `, ordinarily ${number(expected / ratio, 2)}`;
  return h(
    "li",
    h("div", h("span.horizon", horizonName(row.days)), h("strong.chance", chance(row.probability))),
    h("div", comparison(row), h("span.aside", `Expected ${number(expected, 2)}`, ordinary), h("span.aside", `95% range ${count(low)}`, high > low && ` to ${count(high)}`)),
  );
}

export const cards = (rows) => h("ul.horizons", rows.map(card));

/** `describe` gives the words of one row. */
export function byMagnitude(rows, describe = (row) => chance(row.probability)) {
  const days = distinct(rows, "days");
  const line = (mag) => [`M ${quotedMag(mag)}+`, ...rows.filter((row) => row.min_mag === mag).map(describe)];
  return table(["Magnitude", ...days.map(horizonName)], distinct(rows, "min_mag").map(line));
}
