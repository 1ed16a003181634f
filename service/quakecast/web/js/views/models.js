// The models view: a form made from the schema of each kind of model.

import { go, link } from "../address.js";
import { get, route, send } from "../api.js";
import { emptyState, fill, folded, guarded, h, linkButton, notice } from "../dom.js";
import { whyUnavailable } from "../forecast/about.js";
import { fieldsOf, labelled } from "../forms/fields.js";
import { regionPicker } from "../forms/region.js";
import { bodies, firstExampleOf, resolved, summaryOf } from "../forms/schema.js";
import { sweptModel } from "../skill/sweep.js";
import { card, heading, item, listAndPane } from "./layout.js";

const USUAL = ["min_mag", "max_depth_km", "grid_step_deg", "target_mag", "max_mag", "horizon_days"];
const FIRST_OWN = 6;

/** Return what the form starts from: a stored model, a point of a sweep, or nothing. */
async function startOf(values, catalogs) {
  if (values.sweep) return sweptModel(await get(route`/jobs/${values.sweep}`), Number(values.point));
  const stored = values.name ?? values.copy;
  if (!stored) return { config: { catalog: values.catalog ?? (catalogs.length === 1 ? catalogs[0] : undefined) } };
  const { config, version, unavailable } = await get(route`/models/${stored}`);
  return { config, version, unavailable, name: values.copy ? `${stored}-copy` : stored };
}

function firstAndRest(fields, names, first) {
  const rest = names.length > first && folded(`More settings (${names.length - first})`, h("div.fields", fields.elements(names.slice(first))));
  return [h("div.fields", fields.elements(names.slice(0, first))), rest];
}

function settings(kinds, kind, config, catalogs) {
  const schema = kinds.get(kind);
  const names = Object.keys(schema.properties).filter((name) => !["kind", "catalog", "region"].includes(name));
  const inMostKinds = (name) => [...kinds.values()].filter((other) => name in other.properties).length > 0.75 * kinds.size;
  const usual = USUAL.filter((name) => names.includes(name));
  const shared = [...new Set([...usual, ...names.filter(inMostKinds)])];
  const own = names.filter((name) => !shared.includes(name));
  // A setting of the same type as `catalog` names a further catalog.
  const namesCatalog = (name) => resolved(schema.properties[name]).pattern === schema.properties.catalog.pattern;
  const fields = fieldsOf(schema, names, config, Object.fromEntries(names.filter(namesCatalog).map((name) => [name, catalogs])));
  const cards = [
    card("Earthquakes and grid", h("p.help", "An empty field takes the default that it shows."), firstAndRest(fields, shared, usual.length)),
    own.length > 0 && card("Method", firstAndRest(fields, own, FIRST_OWN)),
  ];
  return { cards, read: fields.read };
}

export async function show(root, values, signal) {
  const [{ models }, listed, kinds] = await Promise.all([get("/v1/models"), get("/v1/catalogs"), bodies("put", "/v1/models/{name}")]);
  const example = await firstExampleOf("put", "/v1/models/{name}");
  const catalogs = listed.catalogs.map((catalog) => catalog.name);
  const start = await startOf(values, catalogs);
  if (signal.aborted) return;
  const { list, pane } = listAndPane(root, "models", "Models", "New model");
  fill(list, models.map(({ name, kind, version, unavailable }) => item(link("models", { name }), name === values.name, name, `${kind} · version ${version}${unavailable ? " · cannot run" : ""}`)));
  if (start.config.kind && !kinds.has(start.config.kind)) {
    // The form would show another kind, and saving it would replace the model.
    const map = values.name && linkButton("See the map", link("map", { model: values.name }), "primary");
    const why = whyUnavailable({ unavailable: start.unavailable ?? `kind '${start.config.kind}' is not installed` });
    return fill(pane, heading(start.name, `Kind ${start.config.kind}`, map), why, card("Settings", h("pre", JSON.stringify(start.config, null, 2))));
  }
  if (!catalogs.length) {
    return fill(pane, emptyState("No catalogs yet", "A model reads a catalog of earthquakes, so add one first.", linkButton("Add a catalog", link("catalogs"), "primary")));
  }

  const select = (options, chosen, onchange) => h("select", { required: true, onchange }, options.map((value) => h("option", { selected: value === chosen }, value)));
  const name = h("input", { required: true, autocomplete: "off", value: start.name, readonly: Boolean(values.name) });
  const kind = select([...kinds.keys()], start.config.kind ?? example.kind, showKind);
  const catalog = select(catalogs, start.config.catalog, () => region.showCatalog(catalog.value));
  const region = regionPicker(start.config.region, signal);
  const [about, cards, report] = [h("span"), h("div.stack.loose"), h("div")];
  const button = h("button.primary", values.name ? "Save as a new version" : "Save the model");
  let current = null;

  function showKind() {
    current = settings(kinds, kind.value, kind.value === start.config.kind ? start.config : {}, catalogs);
    fill(about, summaryOf(kinds.get(kind.value)));
    fill(cards, current.cards);
  }

  async function save() {
    const model = name.value.trim();
    if (!values.name && models.some((other) => other.name === model)) {
      throw new Error(`There is already a model named ${model}. Choose another name, or open that model to change it.`);
    }
    const json = { kind: kind.value, catalog: catalog.value, region: region.read(), ...current.read() };
    await send("PUT", route`/models/${model}`, { json });
    go("jobs", { model, type: "forecast", ...start.job });
  }

  const links = values.name && [
    linkButton("Copy", link("models", { copy: values.name })),
    linkButton("Run a job", link("jobs", { model: values.name })),
    linkButton("See the map", link("map", { model: values.name }), "primary"),
  ];
  const text = values.name ? `Version ${start.version}. Changed settings make a new version, and issued forecasts are kept.` : "Choose a method, a catalog and a region. All else has a default.";
  showKind();
  fill(
    pane,
    heading(values.name ?? "New model", text, links),
    start.note && notice(start.note),
    whyUnavailable(start),
    h(
      "form.stack.loose",
      { onsubmit: guarded(button, save, report) },
      card(null, h("div.fields", labelled("Name", name), labelled("Kind", kind, about), labelled("Catalog", catalog))),
      card("Region", region.element),
      cards,
      report,
      h("div.actions", button),
    ),
  );
  region.start();
  region.showCatalog(catalog.value);
}
