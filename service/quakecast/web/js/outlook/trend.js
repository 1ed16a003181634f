// How an area's chances moved, over the forecasts up to the one that is shown.

import { getAll, route, send } from "../api.js";
import { chart, line, rangeOf, yearAxis } from "../chart.js";
import { action, failure, fill, folded, h, loading, notice, svg, table } from "../dom.js";
import { chance, DAY_MS, moment, percent, plural, quotedMag, year } from "../words.js";
import { areaWords } from "./area.js";
import { distinct, horizonName } from "./chances.js";

const [MOST_FORECASTS, MOST_HELD, EARLIER_DAYS] = [30, 600, 7];
const STYLES = ["model", "other", "third"];

function chanceAxis(values) {
  const [least, most] = rangeOf(values, 0);
  if (least > 0 && most > 20 * least) return { range: [Math.max(least / 1.5, 1e-9), Math.min(1, most * 1.5)], log: true, most: 4, words: percent };
  return { range: [0, Math.min(1, 1.1 * most) || 1], most: 4, words: percent };
}

function trendChart(answers, mag, area) {
  const days = distinct(answers.at(-1).rows, "days").slice(0, STYLES.length);
  const chanceOf = ({ rows }, horizon) => rows.find((row) => row.days === horizon && row.min_mag === mag)?.probability;
  const series = days.map((horizon) => answers.map((answer) => [year(answer.valid_from), chanceOf(answer, horizon)]));
  const caption = `The chance of M ${quotedMag(mag)} or more ${areaWords(area).replace(/^./, (first) => first.toLowerCase())}, by the start of each forecast.`;
  const axes = { x: yearAxis(rangeOf(series[0].map(([time]) => time), 0.03)), y: chanceAxis(series.flat().map((point) => point[1])) };
  const dots = (points, style, x, y) => points.map(([time, value]) => value != null && svg(`circle.spot.${style}`, { cx: x(time), cy: y(value), r: 2.4 }));
  const rows = answers.toReversed().map((answer) => [moment(answer.valid_from), ...days.map((horizon) => (chanceOf(answer, horizon) == null ? "–" : chance(chanceOf(answer, horizon))))]);
  return [
    chart({ ...axes, height: 190, keys: days.map((horizon, index) => [STYLES[index], horizonName(horizon)]), title: caption, caption }, (x, y) =>
      series.map((points, index) => [line(STYLES[index], points, x, y), dots(points, STYLES[index], x, y)])),
    folded(plural(answers.length, "forecast"), table(["From", ...days.map(horizonName)], rows)),
  ];
}

/** `ask(area, at)` gives an outlook. */
export function trendPanel(ask) {
  const [body, held] = [h("div.stack"), new Map()];
  let turn = 0;

  async function earlierFrames(name, { valid_from: start, valid_until: end }) {
    const reach = Math.max(90 * DAY_MS, 12 * (Date.parse(end) - Date.parse(start)));
    const all = await getAll(route`/models/${name}/forecasts`, "forecasts", { start: new Date(Date.parse(start) - reach).toISOString(), end: start, limit: 20_000 });
    return [...new Map(all.filter((frame) => frame.in_force && !frame.freed_at).map((frame) => [frame.valid_from, frame])).values()].slice(1 - MOST_FORECASTS);
  }

  async function outlookOf(frame, area) {
    const key = JSON.stringify([frame.url, area]);
    // An earlier version's region may not hold the area.
    if (!held.has(key)) held.set(key, await ask(area, frame.valid_from).catch((error) => (error.status === 422 ? null : Promise.reject(error))));
    const answer = held.get(key);
    if (held.size > MOST_HELD) held.delete(held.keys().next().value);
    return answer?.valid_from === frame.valid_from ? answer : null;
  }

  function offerEarlier(model, answer) {
    const report = h("div");
    const midnight = Math.ceil(Date.parse(answer.valid_from) / DAY_MS) * DAY_MS;
    async function compute() {
      for (let back = 1; back <= EARLIER_DAYS; back++) {
        await send("POST", "/v1/jobs", { json: { type: "forecast", model: model.name, start: new Date(midnight - back * DAY_MS).toISOString() } });
      }
      fill(report, notice("They are queued as jobs, and will appear here as they are issued."));
    }
    // A newer version's forecasts would take the place of the one that is shown.
    const runs = !model.unavailable && model.version === answer.provenance.model_version;
    return [h("p.help", "There is no earlier forecast to compare with."), runs && h("div.actions", action("Compute the week before", compute, report, "small")), report];
  }

  /** With `quietly`, the chart stays until the next is whole: it is of the same area and magnitude. */
  async function show(shown, quietly) {
    const [mine, { model, answer, area, mag }] = [++turn, shown];
    if (!quietly) fill(body, loading("Loading the earlier forecasts…"));
    try {
      const answers = [answer];
      // One at a time, as each may make the service read a forecast's simulations.
      for (const frame of (await earlierFrames(model.name, answer)).toReversed()) {
        if (mine !== turn) return;
        const found = await outlookOf(frame, area);
        if (found) answers.unshift(found);
      }
      if (mine !== turn) return;
      if (answers.length > 1) fill(body, trendChart(answers, mag, area));
      else if (!quietly || !body.querySelector(".help")) fill(body, offerEarlier(model, answer));
    } catch (error) {
      if (mine === turn) fill(body, failure(error, () => show(shown)));
    }
  }

  function clear(...content) {
    turn++;
    fill(body, content);
  }

  return { element: h("section.trend.stack", h("h2", "How the chances moved"), body), show, clear };
}
