// What a forecast is: its period, how it was made, and how fresh its catalog is.

import { link } from "../address.js";
import { isActive } from "../api.js";
import { badge, caution, facts, h, linkButton, notice, warnings } from "../dom.js";
import { ago, day, label, moment, parseTime, percent, period } from "../words.js";
import { neighbours } from "./issues.js";

const button = (text, onclick, tone = "plain") => h(`button.${tone}`, { type: "button", onclick }, text);

/** A job may name its model in any of three ways. */
export const concerns = ({ request }, { name }) => request.model === name || request.name === name || request.models?.includes(name);

/** Return the row of facts that says which earthquakes a map forecasts. */
function forecastEarthquakes({ target_rule: { min_mag: low, max_mag: high, max_depth_km: depth, aftershock_days: apart } }) {
  return ["For", h("strong.magnitudes", `M ${low} ${high == null || high >= 10 ? "or more" : `to under ${high}`}`), h("span.aside", `To ${depth} km deep`, apart > 0 && ", without aftershocks")];
}

export const catalogRow = (catalog) =>
  catalog && [
    "Catalog",
    h("a", { href: link("catalogs", { name: catalog.name }) }, catalog.name),
    catalog.covers_until && h("span.aside", `Ends ${day(catalog.covers_until)}`, Date.parse(catalog.covers_until) < Date.now() && `, ${ago(catalog.covers_until)}`),
  ];

export function standing(frame, latest) {
  if (frame.in_force === false) return badge("Replaced", "neutral");
  if (Date.parse(frame.valid_from) > Date.now()) return badge("Not begun", "neutral");
  return Date.parse(frame.valid_until) > Date.now() ? badge("In force", "good") : latest ? badge("Expired", "warn") : badge("Past", "neutral");
}

export const whyUnavailable = ({ unavailable }) => unavailable && caution(`This model cannot run: ${unavailable}. Its issued forecasts are kept.`);

function staleness(frame, { model, catalog, latest, replaced }) {
  const forecastJob = h("a", { href: link("jobs", { type: "forecast", model: model.name }) }, "run a forecast job");
  if (frame.in_force === false) {
    const older = frame.provenance.model_version !== model.version && ` It is from version ${frame.provenance.model_version} of the model, which is now at version ${model.version}.`;
    return caution("This forecast has since been replaced.", older, " ", button("Show the one in force", replaced, "link"));
  }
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

/** `replaced` shows the forecast that is now in force for this one's time. */
export function about(frame, map, context) {
  const { catalog, latest } = context;
  const made = frame.provenance;
  const how = made.prospective ? "Prospective" : made.late ? "Late, so not prospective" : "Retrospective";
  const why = made.prospective ? "as its period began" : "after its period began";
  return [
    map.about && h("p.help", map.about),
    facts([
      forecastEarthquakes(map),
      ["Valid", h("span.period", period(frame.valid_from, frame.valid_until)), h("span.aside", standing(frame, latest), " Times are UTC")],
      ["Made", how, h("span.aside", `${day(made.made_at)}, ${why}`)],
      catalogRow(catalog),
    ]),
    staleness(frame, context),
    warnings(frame.warnings),
  ];
}

/** Say what is being computed, and whether the model's last job failed. Jobs come newest first. */
export function activity(jobs, model) {
  const own = jobs.filter((job) => concerns(job, model));
  const [running, others] = [own.findLast(isActive), jobs.filter((job) => isActive(job) && !own.includes(job))];
  const open = (job, text) => h("a", { href: link("jobs", { id: job.id }) }, text);
  const names = [...new Set(others.map((job) => job.request.model).filter(Boolean))];
  return [
    running && notice(open(running, `${label(running.type)} job`), `: ${running.stage}`, h("progress", { value: running.progress, "aria-label": percent(running.progress) })),
    own[0]?.state === "failed" && caution(`The last ${own[0].type} job failed. `, open(own[0], "Read why"), "."),
    names.length > 0 && h("p.help", h("a", { href: link("jobs") }, "Still computing"), `: ${names.join(", ")}`),
  ];
}

/** Say that a time or a version has no map, and offer the nearest. `open` takes a forecast, or none for the latest. */
export function noMapThen(model, list, { time, version, freed }, open) {
  const latest = button("Show the latest", () => open());
  const whose = version == null ? `Model ${model.name}` : `Version ${version} of model ${model.name}`;
  const gone = freed && `${whose} issued one, but it was freed on ${day(freed.freed_at)} to save space. `;
  if (!list.length) return [h("h2", "No map of that version"), h("p", gone || `${whose} has issued no forecast.`), latest];
  if (!parseTime(time)) return [h("h2", "No such date"), h("p", `The link's time, ${time}, is not a date. Type one below, as in 2003-09-25.`), latest];
  const offer = (frame, index) => frame && button(`${index ? "Later" : "Earlier"}: ${moment(frame.valid_from)}`, () => open(frame));
  const job = h("a", { href: link("jobs", { type: "forecast", model: model.name, start: time }) }, "Run a forecast job");
  return [
    h("h2", `No map for ${moment(time)}`),
    h("p", gone || `${whose} has issued no forecast for that time. `, version == null && !model.unavailable && [job, " to make one."]),
    h("div.actions", neighbours(list, time).map(offer), latest),
  ];
}

export function noForecast(model, jobs) {
  if (jobs.some((job) => isActive(job) && concerns(job, model))) {
    return [h("h2", "Computing the first map"), h("p", "It will appear here as soon as it is issued.")];
  }
  return [
    h("h2", "No forecast yet"),
    h("p", `Model ${model.name} has not issued a forecast. A forecast job makes the maps for a span of time.`),
    !model.unavailable && h("div.actions", linkButton("Run a forecast job", link("jobs", { type: "forecast", model: model.name }), "primary")),
  ];
}
