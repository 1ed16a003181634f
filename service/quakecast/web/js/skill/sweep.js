// A sweep as a chart in which each point opens its model.

import { go, link } from "../address.js";
import { get } from "../api.js";
import { chart, rangeOf } from "../chart.js";
import { fill, h, svg } from "../dom.js";
import { fixed, label, number, pValue } from "../words.js";
import { chanceLine, MOLCHAN_AXES } from "./alarms.js";

const NEIGHBOURS = { ArrowRight: "nextSibling", ArrowDown: "nextSibling", ArrowLeft: "previousSibling", ArrowUp: "previousSibling" };
const settingsOf = (result, row) => result.parameters.map((name) => `${name} ${row[name]}`).join(", ");

/** Return the model at one point of a sweep, and the job that would score it as the sweep did. */
export function sweptModel({ id, request, result }, point) {
  const row = result?.models?.[point];
  if (!row) throw new Error(`Job ${id} is not a finished sweep with that point. Open the sweep and choose one of its points.`);
  const config = structuredClone(result.config);
  for (const name of result.parameters) {
    const path = name.split(".");
    path.slice(0, -1).reduce((group, member) => group[member], config)[path.at(-1)] = row[name];
  }
  const { model, start, end, targets } = request;
  return {
    config,
    name: [model, ...result.parameters.map((name) => row[name])].join("-").replace(/[^\w.-]+/g, "-").slice(0, 64),
    note: `From the sweep of ${model}: ${settingsOf(result, row)}. Save this model to compute its maps. If you chose it for its score, test it on other years.`,
    job: { type: "evaluate", start, end, targets: targets && JSON.stringify(targets) },
  };
}

/** Open the map of a stored model with the point's settings, or else a form that holds them. */
async function open(job, point) {
  const wanted = JSON.stringify(sweptModel(job, point).config);
  const { models } = await get("/v1/models").catch(() => ({ models: [] }));
  const stored = models.find(({ config }) => JSON.stringify(config) === wanted);
  if (stored) go("map", { model: stored.name });
  else go("models", { sweep: job.id, point });
}

function layout(result) {
  const { models, ranked_by: score } = result;
  if (!score) {
    return {
      axes: { ...MOLCHAN_AXES, keys: [["dot", "Model"], ["best", "Optimal"], ["baseline", "Random alarms"]] },
      behind: chanceLine,
      at: (row) => [row.alarm_fraction, row.hit_rate == null ? null : 1 - row.hit_rate],
      isBest: (row) => row.optimal,
      words: (row) => `gain ${fixed(row.gain)}, p ${pValue(row.p_value)}`,
    };
  }
  const varied = result.parameters.find((name) => typeof models[0][name] === "number" && models.some((row) => row[name] !== models[0][name]));
  const across = (row) => (varied ? row[varied] : models.indexOf(row) + 1);
  const x = { range: rangeOf(models.map(across)), title: varied ? label(varied) : "Model" };
  return {
    axes: { x, y: { range: rangeOf(models.map((row) => row[score])), title: label(score) }, keys: [["dot", "Model"], ["best", "Best"]] },
    behind: () => null,
    at: (row) => [across(row), row[score]],
    isBest: (row) => row[score] === result.best?.[score],
    words: (row) => `${score.replaceAll("_", " ")} ${number(row[score])}`,
  };
}

export function sweepSkill(job) {
  const { result } = job;
  const { axes, behind, at, isBest, words } = layout(result);
  const caption = h("span", "Each point is a model. Choose one to open it.");
  const rows = [...result.models.entries()].filter(([, row]) => !at(row).includes(null));
  rows.sort(([, a], [, b]) => at(a)[0] - at(b)[0]);

  function dot([point, row], order, x, y) {
    const text = `${settingsOf(result, row)}: ${words(row)}`;
    const describe = () => fill(caption, text);
    const onkeydown = (event) => {
      if (!(event.key in NEIGHBOURS)) return;
      event.preventDefault();
      event.currentTarget[NEIGHBOURS[event.key]]?.focus();
    };
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      open(job, point);
    };
    const [cx, cy] = [x(at(row)[0]), y(at(row)[1])];
    // One stop for Tab; the arrow keys go from point to point.
    const properties = { href: link("models", { sweep: job.id, point }), tabindex: order ? -1 : 0, "aria-label": text };
    return svg("a", { ...properties, onclick, onkeydown, onfocus: describe, onpointerenter: describe }, svg(`circle.point.${isBest(row) ? "best" : "dot"}`, { cx, cy, r: 4.2 }));
  }

  return [
    h("p", result.verdict),
    chart({ ...axes, interactive: true, title: "The models of the sweep", caption }, (x, y) => [behind(x, y), svg("g", rows.map((row, order) => dot(row, order, x, y)))]),
  ];
}
