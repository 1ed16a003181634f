// Choosing a catalog file, and seeing how it reads before it is stored.

import { route, send } from "../api.js";
import { failure, figures, fill, folded, h, loading, table } from "../dom.js";
import { createMap, fit } from "../map/base.js";
import { addMarks } from "../map/marks.js";
import { near } from "../map/region.js";
import { count, earthquakeWords, fixed, minute, number, period, placeName, plural } from "../words.js";
import { fieldsOf } from "./fields.js";
import { onScreen } from "./messages.js";
import { queryOf } from "./schema.js";

const [MOST_ROWS, FIRST_EVENTS] = [20, 5];

export const NAME_HELP = "Letters, digits, dots, dashes and underscores.";
const nameFrom = (file) => file.name.replace(/\..*$/, "").replace(/[^\w-]+/g, "-").replace(/^[_-]+|-+$/g, "").slice(0, 50) || "catalog";

function dropZone(onFile) {
  const input = h("input.unseen", { type: "file", "aria-label": "Catalog file", onchange: () => take(input.files[0]) });
  const words = h("strong", "Drop a catalog file here, or choose one");
  const zone = h("label.drop", input, words, h("span.aside", "CSV, QuakeML, GeoJSON, a workbook or an agency's own format. The format is found from the content."));

  function take(file) {
    if (!file) return;
    fill(words, `${file.name} (${number(file.size / 1e6, 2)} MB)`);
    onFile(file);
    // So that the same file can be chosen again once it is mended.
    input.value = "";
  }

  for (const type of ["dragover", "dragleave", "drop"]) zone.addEventListener(type, () => zone.classList.toggle("over", type === "dragover"));
  zone.addEventListener("drop", (event) => take(event.dataTransfer.files[0]));
  return zone;
}

/** Return the counts and notices of an upload, or of its preview. */
export function findings(report) {
  const names = report.dry_run ? ["To add", "To update", "Unchanged", "To skip"] : ["Added", "Updated", "Unchanged", "Skipped"];
  const bad = report.bad_rows.slice(0, MOST_ROWS).map((row) => [row.line, row.column, row.value, row.problem]);
  const pairs = report.duplicates.slice(0, MOST_ROWS).map(({ events, distance_km }) => [...events.map((event) => `${event.id}: ${earthquakeWords(event)}`), number(distance_km)]);
  return [
    figures(["added", "updated", "unchanged", "skipped"].map((key, index) => [names[index], count(report[key])])),
    report.notices.length ? h("ul.bullets", report.notices.map((text) => h("li", onScreen(text)))) : h("p.help", "The file raised no notices."),
    pairs.length > 0 && folded(`Likely duplicates (${plural(report.duplicate_count, "pair")})`, table(["One", "The other", "Apart (km)"], pairs)),
    bad.length > 0 && folded("Rows that cannot be read", table(["Line", "Column", "Value", "Problem"], bad)),
  ];
}

function showPreview(element, preview, signal) {
  const { events } = preview;
  const sheet = h("div.map.inset", { "aria-label": "Map of the file's first earthquakes" });
  const rows = events.slice(0, FIRST_EVENTS).map((event) => [minute(event.time), placeName(event), fixed(event.depth, 0), fixed(event.mag, 1)]);
  const which = events.length < preview.file_events ? `The map shows the first ${count(events.length)}.` : "";
  const first = () => h("div.stack", h("p.help", `${plural(preview.file_events, "event")}, ${period(events[0].time, preview.last_event)}. ${which}`), table(["Time (UTC)", "Place", "Depth (km)", "Mag"], rows));
  fill(element, h("h2", `Preview: read as ${preview.format}, and not yet stored`), findings(preview), events.length > 0 && h("div.region.halves", sheet, first()));
  if (!events.length) return;
  const map = createMap(sheet, signal, { scrollWheelZoom: false });
  const places = events.map(({ longitude, latitude }) => [near(longitude, events[0].longitude), latitude]);
  const [longitudes, latitudes] = [0, 1].map((axis) => places.map((place) => place[axis]));
  fit(map, { west: Math.min(...longitudes), east: Math.max(...longitudes), south: Math.min(...latitudes), north: Math.max(...latitudes) });
  addMarks(map, ["events"])("events", events.map((event) => ({ ...event, style: "point", radius: 2.8, words: earthquakeWords(event) })));
}

/** Run something that fills a catalog, which is made if need be. A refusal leaves no empty one. */
export async function intoCatalog(name, stored, fillIt) {
  const [path, isNew] = [route`/catalogs/${name}`, !stored.includes(name)];
  if (isNew) await send("PUT", path, { json: {} });
  try {
    const answer = await fillIt(path);
    if (isNew) stored.push(name);
    return answer;
  } catch (error) {
    const left = isNew && (await send("GET", path).catch(() => null));
    if (left?.revision === 0 && !left.feed) await send("DELETE", path, { unasked: true }).catch(() => {});
    throw error;
  }
}

/** `name` is the input that names the catalog, and `stored` lists the names that are taken. */
export async function filePicker(name, stored, signal) {
  const schema = await queryOf("post", "/v1/catalogs/{name}/preview");
  const names = Object.keys(schema.properties);
  const options = fieldsOf(schema, names);
  const shown = h("section.stack.preview", { hidden: true, "aria-label": "Preview" });
  const how = folded("How to read the file", h("p.help", "Most files need none of these. If one is needed, the preview names it."), h("div.fields", { onchange: preview }, options.elements()));
  const existing = () => stored.find((one) => one === name.value.trim());
  let [file, suggested, against, asking, drawn] = [null, "", null, null, null];

  function say(...content) {
    drawn?.abort();
    fill(shown, content).hidden = !content.length;
    shown.ariaBusy = null;
  }

  async function preview() {
    if (!file) return;
    asking?.abort();
    const mine = AbortSignal.any([signal, (asking = new AbortController()).signal]);
    against = existing();
    // The last preview keeps its room meanwhile, or a button would move from under the pointer.
    shown.ariaBusy = "true";
    try {
      const found = await send("POST", route`/catalogs/${against ?? `new-${Date.now()}`}/preview`, { query: options.read(), body: file, signal: mine });
      if (mine.aborted) return;
      say(null);
      showPreview(shown, found, AbortSignal.any([signal, (drawn = new AbortController()).signal]));
    } catch (error) {
      if (mine.aborted) return;
      say(failure(error, preview));
      how.open ||= names.some((option) => error.detail?.includes(option));
    }
  }

  const zone = dropZone((chosen) => {
    file = chosen;
    if (name.value === suggested) name.value = suggested = nameFrom(file);
    say(loading("Reading the file…"));
    preview();
    name.dispatchEvent(new Event("input"));
  });
  name.addEventListener("input", () => against !== existing() && preview());

  async function store() {
    if (!file) throw new Error("Choose a file first.");
    asking.abort();
    if (shown.ariaBusy || !shown.querySelector(".figures")) say();
    const query = options.read();
    return intoCatalog(name.value.trim(), stored, (path) => send("POST", `${path}/events`, { query, body: file }));
  }

  return { element: h("div.stack", zone, shown, how), store };
}
