// The catalogs view: add a file, see a catalog's quality, take a change back, or delete it.

import { go, link } from "../address.js";
import { download, get, route, send } from "../api.js";
import { chart, line, rangeOf, yearAxis } from "../chart.js";
import { action, caution, facts, failure, figures, fill, h, linkButton, loading } from "../dom.js";
import { fieldsOf, labelled } from "../forms/fields.js";
import { filePicker, findings, NAME_HELP } from "../forms/file.js";
import { onScreen } from "../forms/messages.js";
import { bodyOf } from "../forms/schema.js";
import { formOf } from "../forms/typed.js";
import { createMap, fit } from "../map/base.js";
import { addMarks } from "../map/marks.js";
import { epicentres } from "../map/preview.js";
import { ago, count, fixed, period, plural, sentence, year } from "../words.js";
import { deleteCatalog } from "./deleting.js";
import { card, heading, item, listAndPane } from "./layout.js";
import { revisionsCard, takeBack } from "./revisions.js";

const MOST_TYPES = 6;
let lastUpload = null;

function completenessChart(periods) {
  if (periods.filter(({ mag }) => mag != null).length < 2) return null;
  const points = periods.flatMap(({ start, end, mag }) => [[year(start), mag], [year(end), mag]]);
  const caption = "Magnitude of completeness through time. A model's least magnitude should lie above this line.";
  const axes = { x: yearAxis([points[0][0], points.at(-1)[0]]), y: { range: rangeOf(periods.map(({ mag }) => mag), 0.2), title: "Magnitude", most: 4 } };
  return chart({ ...axes, height: 140, title: caption, caption }, (x, y) => line("model", points, x, y));
}

function quality(summary, sheet) {
  const { span, completeness, b_value: b, gaps } = summary;
  if (!span) return card("Quality", h("p", "This catalog has no events yet. Add a file below."));
  const types = summary.mag_types.slice(0, MOST_TYPES).map((type) => `${type.mag_type || "no type"}\u00a0(${count(type.events)})`);
  return card(
    "Quality",
    figures([
      ["Events", count(summary.events)],
      ["Magnitudes", `${fixed(span.min_mag, 1)} to ${fixed(span.max_mag, 1)}`],
      ["Complete from", completeness.mag == null ? "–" : `M ${completeness.mag}`],
      ["b-value", b.value == null ? "–" : `${fixed(b.value)} ± ${fixed(b.error)}`],
    ]),
    b.reason && h("p.help", `No b-value. ${sentence(b.reason)}`),
    h(
      "div.region",
      sheet,
      h(
        "div.stack",
        facts([
          ["Span", period(span.first_event, span.last_event)],
          ["Types", types.join(", ")],
          ["Depths", span.max_depth_km != null && `${fixed(span.min_depth_km, 0)} to ${fixed(span.max_depth_km, 0)} km; `, `${count(summary.unknown_depths)} unknown`],
          ["Gaps", gaps.length ? gaps.slice(0, 4).map((gap) => h("div", period(gap.start, gap.end))) : "None found", gaps.length > 4 && `and ${gaps.length - 4} more`],
        ]),
        completenessChart(completeness.periods),
      ),
    ),
    summary.warnings.map((text) => caution(onScreen(text))),
  );
}

async function coverageForm(catalog, reload) {
  const schema = await bodyOf("put", "/v1/catalogs/{name}");
  const fields = fieldsOf(schema, Object.keys(schema.properties), catalog);
  const save = async () => {
    await send("PUT", route`/catalogs/${catalog.name}`, { json: { complete_from: null, complete_until: null, ...fields.read() } });
    reload();
  };
  const covers = catalog.covers_from ? `It covers ${period(catalog.covers_from, catalog.covers_until)}. ` : "";
  const help = h("p.help", covers, "No forecast reads beyond the coverage, so that missing data never passes for quiet.");
  return formOf(h("button", "Save the coverage"), save, h("div"), help, h("div.fields", fields.elements()));
}

/** Return a form that adds a file to the named catalog, or to a new one. */
async function uploadForm(fixedName, names, signal) {
  const name = h("input", { name: "name", required: true, autocomplete: "off", value: fixedName, oninput: relabel });
  const [file, button] = [await filePicker(name, names, signal), h("button.primary", "Upload")];

  function relabel() {
    fill(button, !fixedName && names.includes(name.value.trim()) ? `Add to the existing catalog ${name.value}` : "Upload");
  }

  async function upload() {
    const target = name.value.trim();
    lastUpload = { name: target, report: await file.store() };
    if (!signal.aborted) go("catalogs", { name: target });
  }

  return formOf(button, upload, h("div"), file.element, !fixedName && h("div.fields", labelled("Catalog name", name, NAME_HELP)));
}

function uploadCard({ name, report }, reload) {
  const undo = report.added + report.updated > 0 && h("div.actions", takeBack(name, report, "Take this upload back", reload));
  return card(`Read as ${report.format}, now at revision ${report.revision}`, findings(report), undo);
}

async function showCatalog(pane, name, form, signal) {
  const reload = () => signal.aborted || go("catalogs", { name });
  const [catalog, summary] = await Promise.all([get(route`/catalogs/${name}`), get(route`/catalogs/${name}/summary`)]);
  const [coverage, revisions, feed] = await Promise.all([coverageForm(catalog, reload), revisionsCard(catalog, reload), catalog.feed && get(route`/catalogs/${name}/feed`)]);
  if (signal.aborted) return;
  const [sheet, report] = [h("div.map.inset", { "aria-label": "Map of the larger earthquakes" }), h("div")];
  const save = action("Download CSV", () => download(route`/catalogs/${name}/events`, { format: "csv" }, `${name}.csv`), report);
  const text = `Revision ${catalog.revision}${catalog.last_event ? ` · last event ${ago(catalog.last_event)}` : ""}${feed ? ` · follows ${feed.host}` : ""}`;
  const links = [linkButton("Set up a model", link("models", { catalog: name })), linkButton("Get a forecast", link("start", { catalog: name }), "primary")];
  fill(
    pane,
    heading(name, text, action("Delete", () => deleteCatalog(name, signal), report), save, links),
    report,
    feed?.error && caution(`Its feed is failing. ${sentence(onScreen(feed.error))}`),
    lastUpload?.name === name && uploadCard(lastUpload, reload),
    quality(summary, sheet),
    card("Add or revise events", form),
    revisions,
    card("Coverage", coverage),
  );
  lastUpload = null;
  if (!summary.span) return;
  const map = createMap(sheet, signal, { scrollWheelZoom: false });
  fit(map, summary.span);
  const mark = addMarks(map, ["events"]);
  const draw = () => epicentres(name, summary).then((marks) => mark("events", marks), (error) => fill(report, failure(error, () => (fill(report), draw()))));
  draw();
}

export async function show(root, { name }, signal) {
  const { catalogs } = await get("/v1/catalogs");
  const { list, pane } = listAndPane(root, "catalogs", "Catalogs", "New catalog");
  fill(list, catalogs.map((one) => item(link("catalogs", { name: one.name }), one.name === name, one.name, plural(one.events, "event"))));
  fill(pane, loading("Reading the catalog…"));
  const form = await uploadForm(name, catalogs.map((one) => one.name), signal);
  if (name) return showCatalog(pane, name, form, signal);
  fill(pane, heading("New catalog", "A preview shows how the file reads. It is then stored whole or not at all."), card(null, form));
}
