// Starting a job, in a form made from the schema of its type.

import { go, link } from "../address.js";
import { get, send } from "../api.js";
import { emptyState, fill, folded, guarded, h, linkButton } from "../dom.js";
import { fieldsOf, labelled } from "../forms/fields.js";
import { regionPicker } from "../forms/region.js";
import { bodies, summaryOf } from "../forms/schema.js";
import { day, label } from "../words.js";
import { card, heading } from "./layout.js";

const FIRST = ["model", "catalog", "start", "end"];
const USUAL_TYPES = ["forecast", "evaluate", "sweep", "fit"];
const FIRST_OTHERS = 3;

export async function showNewJob(pane, values, signal) {
  const [{ models }, { catalogs }, types] = await Promise.all([get("/v1/models"), get("/v1/catalogs"), bodies("post", "/v1/jobs")]);
  if (signal.aborted) return;
  if (!catalogs.length) {
    return fill(pane, emptyState("Nothing to run yet", "A job works on a model or a catalog, so add a catalog first.", linkButton("Add a catalog", link("catalogs"), "primary")));
  }
  const choices = { model: models.map(({ name }) => name), catalog: catalogs.map(({ name }) => name) };
  const rank = (name) => [...USUAL_TYPES, name].indexOf(name);
  const options = [...types.keys()].sort((a, b) => rank(a) - rank(b)).map((value) => h("option", { value, selected: value === values.type }, label(value)));
  const type = h("select", { onchange: showType }, options);
  const [about, covers, body, report, button] = [h("span"), h("p.help"), h("div.stack"), h("div"), h("button.primary", "Start the job")];
  const control = (name) => body.querySelector(`[name=${name}]`);
  let [fields, region] = [null, null];
  let kept = { ...values, model: values.model ?? (models.length === 1 ? models[0].name : undefined), targets: values.targets && JSON.parse(values.targets) };

  function describeCatalog() {
    const name = control("model") ? models.find((model) => model.name === control("model").value)?.config.catalog : control("catalog")?.value;
    const catalog = catalogs.find((one) => one.name === name);
    fill(covers, catalog?.covers_from && `Catalog ${name} covers ${day(catalog.covers_from)} to ${day(catalog.covers_until)}. A model needs some of that as history before its first forecast.`);
    if (control("model") && !models.length) fill(covers, "There is no model yet. ", h("a", { href: link("models") }, "Set one up"), ".");
    return name;
  }

  function showType() {
    for (const name of FIRST) kept = { ...kept, [name]: control(name)?.closest("details") ? kept[name] : control(name)?.value || kept[name] };
    const schema = types.get(type.value);
    const drawn = schema.required.includes("region");
    const names = Object.keys(schema.properties).filter((name) => name !== "type" && !(drawn && name === "region"));
    const first = [...new Set([...FIRST, ...schema.required])].filter((name) => names.includes(name));
    const others = names.filter((name) => !first.includes(name));
    fields = fieldsOf(schema, names, kept, choices);
    region = drawn ? regionPicker(null, signal) : null;
    fill(about, summaryOf(schema));
    fill(
      body,
      h("div.fields", { onchange: ({ target }) => target.tagName === "SELECT" && follow() }, fields.elements(first)),
      covers,
      region?.element,
      others.length > 0 && h("div.fields", fields.elements(others.slice(0, FIRST_OTHERS))),
      others.length > FIRST_OTHERS && folded("More settings", h("div.fields", fields.elements(others.slice(FIRST_OTHERS)))),
    );
    region?.start();
    follow();
  }

  function follow() {
    const catalog = describeCatalog();
    region?.showCatalog(catalog);
  }

  async function start() {
    const json = { type: type.value, ...fields.read(), ...(region && { region: region.read() }) };
    go("jobs", { id: (await send("POST", "/v1/jobs", { json })).id });
  }

  const form = h("form.stack", { onsubmit: guarded(button, start, report) }, h("div.fields", labelled("Type", type, about)), body, report, h("div.actions", button));
  fill(pane, heading("New job", "A job computes what it lacks and reuses the rest. Times are UTC."), card(null, form));
  showType();
}
