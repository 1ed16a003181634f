// The models view: set one up, change it, look back through its versions, or delete it.

import { go, link } from "../address.js";
import { get, route, send } from "../api.js";
import { action, emptyState, failure, fill, h, linkButton, loading, notice } from "../dom.js";
import { whyUnavailable } from "../forecast/about.js";
import { bodies, firstExampleOf } from "../forms/schema.js";
import { sweptModel } from "../skill/sweep.js";
import { confirm } from "./confirm.js";
import { deleteModel } from "./deleting.js";
import { card, heading, item, listAndPane } from "./layout.js";
import { modelForm, readModel } from "./modelform.js";
import { showVersion, versionsCard, versionsOf } from "./versions.js";

/** Return what the form starts from: a stored model, a point of a sweep, or nothing. */
async function startOf(values, catalogs) {
  if (values.sweep) return sweptModel(await get(route`/jobs/${values.sweep}`), Number(values.point));
  if (values.copy) return { config: (await readModel(values.copy)).config, name: `${values.copy}-copy` };
  if (!values.name) {
    const { kind } = await firstExampleOf("put", "/v1/models/{name}");
    return { config: { kind, catalog: values.catalog ?? catalogs[0] } };
  }
  const [stored, old] = await Promise.all([readModel(values.name), values.from && get(route`/models/${values.name}`, { version: values.from })]);
  const note = old && `The form holds the settings of version ${old.version}. Saving makes them the latest again.`;
  return { name: stored.name, config: (old || stored).config, stored, note };
}

function scheduling({ name, scheduled }, report, signal) {
  const change = async (method, options) => {
    await send(method, route`/models/${name}/schedule`, options);
    if (!signal.aborted) go("models", { name });
  };
  if (!scheduled) return action("Schedule it", () => change("PUT", { json: {} }), report);
  const text = h("p", "The model will issue no more forecasts by itself, and the schedule's settings are lost. Issued forecasts stay.");
  return action("Stop the schedule", () => confirm(`Stop the schedule of ${name}?`, text, "Stop it", () => change("DELETE")), report);
}

export async function show(root, values, signal) {
  const [{ models }, listed, kinds] = await Promise.all([get("/v1/models"), get("/v1/catalogs"), bodies("put", "/v1/models/{name}")]);
  const catalogs = listed.catalogs.map((catalog) => catalog.name);
  const { list, pane } = listAndPane(root, "models", "Models", "New model");
  const entry = ({ name, kind, version, unavailable }) => item(link("models", { name }), name === values.name, name, `${kind} · version ${version}${unavailable ? " · cannot run" : ""}`);
  fill(list, models.map(entry));
  fill(pane, loading("Reading the model…"));
  if (values.name && values.version) return showVersion(pane, values.name, values.version);
  if (!catalogs.length) {
    return fill(pane, emptyState("No catalogs yet", "A model reads a catalog of earthquakes, so add one first.", linkButton("Add a catalog", link("catalogs"), "primary")));
  }
  const start = await startOf(values, catalogs);
  if (signal.aborted) return;
  const { stored } = start;
  const [text, report, versions] = [h("span"), h("div"), h("div")];
  const own = stored && { ...models.find((model) => model.name === stored.name), ...stored };
  const remove = stored && action("Delete", () => deleteModel(stored.name, signal), report);
  const map = stored && linkButton("See the map", link("map", { model: stored.name }), "primary");

  function describe(model) {
    fill(text, `Version ${model.version}${own.scheduled ? ", scheduled" : ""}. Changed settings make a new version, and issued forecasts are kept.`);
    fill(list, models.map((one) => entry(one.name === model.name ? model : one)));
    versionsOf(model.name).then(
      (found) => fill(versions, versionsCard(found)),
      (error) => fill(versions, card("Versions", failure(error, () => describe(model)))),
    );
  }

  if (stored) describe(stored);
  if (!kinds.has(start.config.kind)) {
    // The form would show another kind, and saving it would replace the model.
    const why = whyUnavailable({ unavailable: stored?.unavailable ?? `kind '${start.config.kind}' is not installed` });
    return fill(pane, heading(start.name, `Kind ${start.config.kind}`, remove, map), report, why, card("Settings", h("pre", JSON.stringify(start.config, null, 2))), versions);
  }

  const saved = (model) => go("jobs", { model, type: "forecast", ...start.job });
  const form = modelForm(start, { kinds, catalogs, models, signal, saved, outdated: describe });
  const links = stored && [remove, linkButton("Copy", link("models", { copy: stored.name })), scheduling(own, report, signal), linkButton("Run a job", link("jobs", { model: stored.name })), map];
  fill(
    pane,
    heading(stored?.name ?? "New model", stored ? text : "Choose a method, a catalog and a region. All else has a default.", links),
    report,
    start.note && notice(start.note),
    stored && whyUnavailable(stored),
    form.element,
    versions,
  );
  form.show();
}
