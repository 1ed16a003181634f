// The maps of one step of a ranking, side by side on one scale.

import { get, isActive, pause, route, send } from "../api.js";
import { caution, failure, fill, folded, h, loading, table } from "../dom.js";
import { ramp } from "../forecast/legend.js";
import { onScreen } from "../forms/messages.js";
import { createMap, fit } from "../map/base.js";
import { addCanvas } from "../map/canvas.js";
import { drawImage, imageOf } from "../map/cells.js";
import { scaleFor } from "../map/colours.js";
import { addMarks } from "../map/marks.js";
import { earthquakeWords, fixed, minute, number, period, placeName, plural, sentence } from "../words.js";

const [POLL_MS, MOST_TARGETS_LISTED, SAME_TOTAL] = [500, 200, 1e-4];

/** A ranking keeps no maps, so a job makes them again. One that was run before serves. */
async function mapsJob(ranking, step, signal, say) {
  const { jobs } = await get("/v1/jobs", { type: "ranking_maps" });
  const serves = ({ request, state }) => request.job === ranking.id && Date.parse(request.at) === Date.parse(step.start) && !["failed", "cancelled"].includes(state);
  signal.throwIfAborted();
  const { id } = jobs.find(serves) ?? (await send("POST", "/v1/jobs", { json: { type: "ranking_maps", job: ranking.id, at: step.start } }));
  for (;;) {
    const job = await send("GET", route`/jobs/${id}`, { signal });
    if (job.state === "succeeded") return job;
    if (!isActive(job)) throw new Error(sentence(onScreen(job.error ?? "the job that makes these maps was cancelled")));
    say(job.state === "queued" ? "waiting for a worker" : "computing");
    await pause(POLL_MS);
  }
}

/** Return each model's listed cells as a map on the box round them. */
function gridded(cells, { south, north, west, step_deg }, models) {
  const columnOf = (cell) => Math.floor(((cell.longitude - west + 720) % 360) / step_deg);
  const [rows, columns] = [Math.round((north - south) / step_deg), 1 + cells.reduce((most, cell) => Math.max(most, columnOf(cell)), 0)];
  const grid = { south: south + step_deg / 2, west: west + step_deg / 2, step_deg, rows, columns };
  return models.map((model) => {
    const values = new Float32Array(rows * columns).fill(NaN);
    for (const cell of cells) values[Math.floor((cell.latitude - south) / step_deg) * columns + columnOf(cell)] = cell[`expected_events/${model}`] ?? NaN;
    return { grid, values };
  });
}

function moveTogether(maps) {
  let moving = false;
  for (const map of maps) {
    map.on("move", () => {
      if (moving) return;
      moving = true;
      for (const other of maps) if (other !== map) other.setView(map.getCenter(), map.getZoom(), { animate: false });
      moving = false;
    });
  }
}

function draw(element, ranking, step, { grid, maps: made }, cells, targets, signal) {
  const { baseline, ranking: rows } = ranking.result;
  const models = rows.map(({ model }) => model);
  const layers = gridded(cells, grid, models);
  const scale = layers.reduce((earlier, layer) => scaleFor(layer, earlier), undefined);
  const sheets = models.map((model) => h("div.map.inset", { "aria-label": `Map of ${model}` }));
  const total = (model) => made.find((one) => one.model === model).expected_events;
  // A probability model is scored with the baseline's values where it has none.
  const isWhole = (model) => cells.every((cell) => cell[`expected_events/${model}`] != null);
  const differing = models.filter((model) => isWhole(model) && Math.abs(total(model) / step[`expected_events/${model}`] - 1) > SAME_TOTAL);
  const caption = (model) => h("figcaption", h("strong", model), h("span.aside", `Expected ${number(total(model))} · `, model === baseline ? "baseline" : `gained ${fixed(step[`gain/${model}`])} nats`));
  const listed = targets.slice(0, MOST_TARGETS_LISTED).map((event) => [minute(event.time), fixed(event.mag, 1), placeName(event)]);
  fill(
    element,
    differing.length > 0 && caution(`The maps of ${differing.join(", ")} are not those that were scored, as the software has changed since. Run the ranking again.`),
    h("div.side-by-side", models.map((model, index) => h("figure", caption(model), sheets[index]))),
    h("div.scale", ramp({ meaning: `Expected earthquakes of magnitude ${grid.min_mag} or more in each ${grid.step_deg}° cell`, cells: {} }, scale)),
    h("p.help", `Each map is from what came before. Stars mark the ${plural(targets.length, "target")} that followed. These maps are not issued.`),
    listed.length > 0 && folded("The targets", table(["Time (UTC)", "Magnitude", "Place"], listed)),
  );
  const stars = targets.map((event) => ({ ...event, style: "target", radius: 7, words: earthquakeWords(event) }));
  const maps = sheets.map((sheet, index) => {
    const [map, image] = [createMap(sheet, signal, { scrollWheelZoom: false }), imageOf(layers[index], scale.colour)];
    fit(map, { ...grid, east: grid.west + layers[index].grid.columns * grid.step_deg }, 8);
    addCanvas(map, "cells", (context, view) => drawImage(context, view, image));
    addMarks(map, ["targets"])("targets", stars);
    return map;
  });
  moveTogether(maps);
}

/** Fill an element with a step's maps. The signal ends them, or the wait for them. */
export async function showMaps(element, ranking, step, signal) {
  const [body, status] = [h("div.stack"), loading("Making the maps…")];
  fill(element, h("h2", { tabindex: -1 }, `Maps for ${period(step.start, step.end)}`), fill(body, status));
  try {
    const job = await mapsJob(ranking, step, signal, (stage) => fill(status, `Making the maps: ${stage}…`));
    const [{ cells }, { targets }] = await Promise.all(["cells", "targets"].map((name) => send("GET", route`/jobs/${job.id}/tables/${name}`, { signal })));
    if (!signal.aborted) draw(body, ranking, step, job.result, cells, targets, signal);
  } catch (error) {
    if (!signal.aborted) fill(body, failure(error, () => showMaps(element, ranking, step, signal)));
  }
}
