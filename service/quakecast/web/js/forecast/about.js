// What a forecast is: its period, how it was made, and how fresh its catalog is.

import { link } from "../address.js";
import { download, isActive } from "../api.js";
import { action, badge, caution, facts, h, linkButton, notice, warnings } from "../dom.js";
import { ago, day, label, percent, period } from "../words.js";

const FORMATS = [["png", "PNG", "png"], ["geojson", "GeoJSON", "geojson"], ["csv", "CSV", "csv"], ["netcdf", "NetCDF", "nc"], ["csep", "CSEP", "dat"]];

function standing(frame, latest) {
  if (Date.parse(frame.valid_from) > Date.now()) return badge("Not begun", "neutral");
  return Date.parse(frame.valid_until) > Date.now() ? badge("In force", "good") : latest ? badge("Expired", "warn") : badge("Past", "neutral");
}

export const whyUnavailable = ({ unavailable }) => unavailable && caution(`This model cannot run: ${unavailable}. Its issued forecasts are kept.`);

function staleness(frame, model, catalog, latest) {
  const forecastJob = h("a", { href: link("jobs", { type: "forecast", model: model.name }) }, "run a forecast job");
  if (frame.provenance.model_version !== model.version) {
    return caution(`This map is from version ${frame.provenance.model_version} of the model, which is now at version ${model.version}.`, !model.unavailable && [" To renew it, ", forecastJob, "."]);
  }
  if (catalog?.feed?.stale) {
    return caution("The catalog's feed has stalled, so recent earthquakes may be missing. Ask whoever runs this service to check it.");
  }
  if (!latest || Date.parse(frame.valid_until) > Date.now()) return null;
  const behind = !(Date.parse(catalog?.covers_until) >= Date.parse(frame.valid_until));
  const upload = h("a", { href: link("catalogs", { name: model.config.catalog }) }, "add newer earthquakes");
  return caution(`The latest forecast expired ${ago(frame.valid_until)}.`, !model.unavailable && [" For a newer one, ", behind && [upload, " and "], forecastJob, "."]);
}

export function about(frame, model, catalog, latest) {
  const made = frame.provenance;
  const how = made.prospective ? "Prospective" : made.late ? "Late, so not prospective" : "Retrospective";
  const why = made.prospective ? "as its period began" : "after its period began";
  return [
    facts([
      ["Valid", h("span.period", period(frame.valid_from, frame.valid_until)), h("span.aside", standing(frame, latest), " Times are UTC")],
      ["Made", how, h("span.aside", `${day(made.made_at)}, ${why}`)],
      catalog && [
        "Catalog",
        h("a", { href: link("catalogs", { name: catalog.name }) }, catalog.name),
        catalog.covers_until && h("span.aside", `Ends ${day(catalog.covers_until)}`, Date.parse(catalog.covers_until) < Date.now() && `, ${ago(catalog.covers_until)}`),
      ],
    ]),
    staleness(frame, model, catalog, latest),
    warnings(frame.warnings),
  ];
}

/** Say what is being computed, and whether the model's last job failed. Jobs come newest first. */
export function activity(jobs, model) {
  const own = jobs.filter((job) => job.request.model === model.name);
  const [running, others] = [own.findLast(isActive), jobs.filter((job) => isActive(job) && !own.includes(job))];
  const open = (job, text) => h("a", { href: link("jobs", { id: job.id }) }, text);
  const names = [...new Set(others.map((job) => job.request.model).filter(Boolean))];
  return [
    running && notice(open(running, `${label(running.type)} job`), `: ${running.stage}`, h("progress", { value: running.progress, "aria-label": percent(running.progress) })),
    own[0]?.state === "failed" && caution(`The last ${own[0].type} job failed. `, open(own[0], "Read why"), "."),
    names.length > 0 && h("p.help", h("a", { href: link("jobs") }, "Still computing"), `: ${names.join(", ")}`),
  ];
}

export function downloads(frames, current) {
  const report = h("div");
  const take = (format, suffix) => {
    // CSEP's format holds the forecast's own rates, whichever of its maps is in view.
    const [frame, layer] = format === "csep" ? [current()[0]] : current();
    return download(frames.mapPath(frame, layer), { format }, `${[frames.name, day(frame.valid_from), layer].filter(Boolean).join("-")}.${suffix}`);
  };
  const button = ([format, text, suffix]) => action(text, () => take(format, suffix), report, "small");
  const offered = FORMATS.filter(([format]) => format !== "csep" || current()[0].kind !== "alarm");
  return [h("h2", "Download this map"), h("div.actions", offered.map(button)), report];
}

export function noForecast(model, jobs) {
  if (jobs.some((job) => isActive(job) && job.request.model === model.name)) {
    return [h("h2", "Computing the first map"), h("p", "It will appear here as soon as it is issued.")];
  }
  return [
    h("h2", "No forecast yet"),
    h("p", `Model ${model.name} has not issued a forecast. A forecast job makes the maps for a span of time.`),
    !model.unavailable && h("div.actions", linkButton("Run a forecast job", link("jobs", { type: "forecast", model: model.name }), "primary")),
  ];
}
