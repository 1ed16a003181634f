// A model's form, made from the settings that its kind declares.

import { request, route, send } from "../api.js";
import { caution, fill, h } from "../dom.js";
import { fieldsOf, firstAndRest, labelled, select } from "../forms/fields.js";
import { memberPicker } from "../forms/members.js";
import { regionPicker } from "../forms/region.js";
import { resolved, summaryOf } from "../forms/schema.js";
import { formOf, keepTyped, tracked } from "../forms/typed.js";
import { card } from "./layout.js";
import { changesTable, fitWords } from "./versions.js";

const USUAL = ["min_mag", "max_depth_km", "grid_step_deg", "target_mag", "max_mag", "horizon_days"];
const FIRST_OWN = 6;
// What an ensemble stores of its own, though its request does not declare it.
const UNDECLARED = ["seed", "grace_days", "learning"];

/** Return a stored model, with the tag that lets it be written over. */
export async function readModel(name) {
  const answer = await request("GET", route`/models/${name}`);
  return { ...(await answer.json()), etag: answer.headers.get("ETag") };
}

const only = (config, wanted) => Object.fromEntries(Object.entries(config).filter(([name]) => wanted(name)));

function settings(kinds, kind, stored, catalogs, models) {
  const { properties, required } = kinds.get(kind);
  const inMostKinds = (name) => USUAL.includes(name) || [...kinds.values()].filter((other) => name in other.properties).length > 0.75 * kinds.size;
  // Another kind takes over the choice of earthquakes, but neither a method's values nor its fit.
  const learnt = ["learning", ...(stored.learning ?? []).flatMap((fit) => fit.parameters)];
  const config = kind === stored.kind ? stored : only(stored, (name) => inMostKinds(name) && !learnt.includes(name));
  const members = "members" in properties && !("catalog" in properties) && memberPicker(config, models);
  const elsewhere = ["kind", "catalog", "region", ...(members ? ["members", "weights"] : [])];
  const names = Object.keys(properties).filter((name) => !elsewhere.includes(name));
  // A setting of the same type as `catalog` names a further catalog.
  const namesCatalog = (name) => properties.catalog && resolved(properties[name]).pattern === properties.catalog.pattern;
  const fields = fieldsOf({ properties, required }, names, config, Object.fromEntries(names.filter(namesCatalog).map((name) => [name, catalogs])));
  const fitted = config.learning?.length > 0 && h("p.help", `Fitted on ${config.learning.map(fitWords).join(", and on ")}.`);
  if (members) {
    const read = () => ({ ...only(config, (name) => UNDECLARED.includes(name)), ...members.read(), ...fields.read() });
    return { cards: card("Method", fitted, members.element, firstAndRest(fields, names, FIRST_OWN)), read };
  }
  const usual = USUAL.filter((name) => names.includes(name));
  const shared = [...new Set([...usual, ...names.filter(inMostKinds)])];
  const needed = names.filter((name) => !shared.includes(name) && required.includes(name));
  const own = [...new Set([...needed, ...names.filter((name) => !shared.includes(name))])];
  const cards = [
    card("Earthquakes and grid", h("p.help", "An empty field takes the default that it shows."), firstAndRest(fields, shared, usual.length)),
    own.length > 0 && card("Method", fitted, firstAndRest(fields, own, Math.max(FIRST_OWN, needed.length))),
  ];
  return { cards, read: fields.read };
}

/**
 * `start` is {name, config}, and the `stored` model that it changes, if any. `saved` gets the
 * name, and `outdated` a version that someone else has stored. Call `show` once it is in the document.
 */
export function modelForm(start, { kinds, catalogs, models, signal, saved, outdated }) {
  let [base, config, current] = [start.stored, start.config, null];
  const name = h("input", { name: "name", required: true, autocomplete: "off", value: start.name, readonly: Boolean(base) });
  const kind = select([...kinds.keys()], config.kind, () => (fill(report), show()));
  const catalog = tracked(select(catalogs, config.catalog, () => region.showCatalog(catalog.value)), "catalog");
  const region = regionPicker(config.region, signal);
  const [about, cards, report] = [h("span"), h("div.stack.loose"), h("div")];
  const [catalogField, regionCard] = [labelled("Catalog", catalog), card("Region", region.element)];
  const button = h("button.primary", base ? "Save as a new version" : "Save the model");
  const form = formOf(button, save, report, card(null, h("div.fields", labelled("Name", name), labelled("Kind", kind, about), catalogField)), regionCard, cards);
  const restore = keepTyped(form);

  function show() {
    const schema = kinds.get(kind.value);
    current = settings(kinds, kind.value, config, catalogs, models.filter((model) => model.name !== base?.name));
    fill(about, summaryOf(schema));
    fill(cards, current.cards);
    restore();
    [catalogField.hidden, regionCard.hidden] = [!schema.properties.catalog, !schema.properties.region];
    if (regionCard.hidden) return;
    region.start();
    region.showCatalog(catalog.value);
  }

  /** Put what the user typed onto the version that is now the latest, for them to look over. */
  async function catchUp() {
    const latest = await readModel(base.name).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    if (signal.aborted) return;
    if (!latest) {
      fill(report, caution({ role: "alert" }, `Nothing was saved: model ${base.name} was deleted while this form was open. Press “${button.textContent}” again to store it anew.`));
      base = null;
      return;
    }
    const follows = config === base.config && kinds.has(latest.kind);
    if (follows) {
      if (kind.value === config.kind) kind.value = latest.kind;
      if (catalog.value === config.catalog && catalogs.includes(latest.config.catalog)) catalog.value = latest.config.catalog;
      region.replace(config.region, latest.config.region);
      config = latest.config;
      show();
    }
    const now = follows ? "The form now holds its values, but for those that you typed." : "The form is as you left it, and would replace its values.";
    const text = `Nothing was saved: version ${latest.version} was stored while this form was open. ${now} Look it over, and press “${button.textContent}” again.`;
    fill(report, h("div.card.stack", caution({ role: "alert" }, text), changesTable(base, latest))).scrollIntoView({ block: "nearest" });
    outdated((base = latest));
  }

  async function save() {
    const model = name.value.trim();
    const json = { kind: kind.value, ...(!catalogField.hidden && { catalog: catalog.value }), ...(!regionCard.hidden && { region: region.read() }), ...current.read() };
    try {
      await send("PUT", route`/models/${model}`, { json, headers: base ? { "If-Match": base.etag } : { "If-None-Match": "*" } });
    } catch (error) {
      if (error.status !== 412) throw error;
      if (base) return catchUp();
      throw new Error(`There is already a model named ${model}. Change “Name”, or open that model to change it.`);
    }
    if (!signal.aborted) saved(model);
  }

  return { element: form, show };
}
