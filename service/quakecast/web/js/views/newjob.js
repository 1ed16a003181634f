// Starting a job, in a form made from the schema of its type.

import { link } from "../address.js";
import { get, send } from "../api.js";
import { caution, fill, h } from "../dom.js";
import { fieldsOf, firstAndRest, labelled, select } from "../forms/fields.js";
import { regionPicker } from "../forms/region.js";
import { bodies, summaryOf } from "../forms/schema.js";
import { formOf, keepTyped, reveal } from "../forms/typed.js";
import { day, label } from "../words.js";

const FIRST = ["name", "model", "models", "catalog", "baseline", "start", "end", "step_days", "refit_days"];
const FIRST_OTHERS = 3;

/** Return what a job can name, and the schema of each type. */
export async function jobChoices() {
  const [{ models }, { catalogs }, { gridded }, types] = await Promise.all([get("/v1/models"), get("/v1/catalogs"), get("/v1/gridded"), bodies("post", "/v1/jobs")]);
  return { models, catalogs, gridded, types };
}

/** Return the end of the latest time from which a model or one of its members has learnt. */
export function fittedUntil({ learning = [], members = [] }) {
  return [...learning.map((fit) => fit.end), ...members.map((member) => fittedUntil(member.config))].filter(Boolean).sort().at(-1);
}

function optionsFor(type, { models, catalogs, gridded }) {
  const names = (things) => things.map(({ name }) => name);
  const giving = (...kinds) => names(models.filter((model) => kinds.includes(model.forecast_kind)));
  const several = { pool: giving("alarm"), replay: [...names(models), ...gridded.map(({ name }) => ({ gridded: name }))] };
  return {
    model: names(models),
    models: several[type] ?? names(models),
    baseline: giving("rate"),
    against: giving("rate", "probability"),
    catalog: names(catalogs),
    catalogs: names(catalogs),
    gridded: names(gridded),
  };
}

/** Return a form for some types of job, which starts from a request. Call `show` once it is in the document. */
export function jobForm(offered, request, stored, { signal, buttonText, started }) {
  const { models, catalogs, types } = stored;
  const type = select(offered, request.type, () => (fill(report), show()), label);
  const region = regionPicker(request.region, signal);
  const [about, covers, body, report] = [h("span"), h("div.stack"), h("div.stack", { onchange: describe }), h("div")];
  const form = formOf(h("button.primary", buttonText), start, report, h("div.fields.wider", labelled("Type", type, about)), body);
  const restore = keepTyped(form);
  const valuesOf = (name) => new FormData(form).getAll(name).filter(Boolean);
  let [fields, drawn, mapped] = [null, false, null];

  function inSample(chosen) {
    const from = Date.parse(valuesOf("start")[0]?.replace(/^(\d{4})\.\d*$/, "$1"));
    const late = chosen.filter((model) => Date.parse(fittedUntil(model.config)) > from);
    if (type.value !== "replay" || !late.length || valuesOf("refit_days").length) return null;
    const names = late.map((model) => `${model.name} up to ${day(fittedUntil(model.config))}`).join(", ");
    return caution(`Fitted on times after “Start”: ${names}. That would be no test of skill. Start later, or fill in “Refit (days)” to fit on the past alone.`);
  }

  function describe() {
    const named = [...valuesOf("model"), ...valuesOf("models"), ...valuesOf("baseline")];
    const chosen = models.filter(({ name }) => named.includes(name));
    const read = chosen.length ? chosen.map(({ config }) => config.catalog) : valuesOf("catalog");
    const spans = catalogs.filter((one) => read.includes(one.name) && one.covers_from).map((one) => `Catalog ${one.name} covers ${day(one.covers_from)} to ${day(one.covers_until)}. `);
    const lacksModel = !models.length && form.querySelector("[name=model], [name=baseline]");
    fill(
      covers,
      spans.length > 0 && h("p.help", spans, chosen.length > 0 && "A model needs some of that as history before its first forecast."),
      lacksModel && h("p.help", "There is no model yet. ", h("a", { href: link("models") }, "Set one up"), "."),
      inSample(chosen),
    );
    if (drawn && mapped !== read[0]) region.showCatalog((mapped = read[0]));
  }

  function show() {
    const schema = types.get(type.value);
    drawn = schema.required.includes("region");
    const names = Object.keys(schema.properties).filter((name) => name !== "type" && !(drawn && name === "region"));
    const first = [...new Set([...FIRST, ...schema.required])].filter((name) => names.includes(name));
    fields = fieldsOf(schema, names, request, optionsFor(type.value, stored));
    fill(about, summaryOf(schema));
    fill(body, h("div.fields", fields.elements(first)), covers, drawn && region.element, firstAndRest(fields, names.filter((name) => !first.includes(name)), FIRST_OTHERS));
    for (const input of form.elements) if (Object.hasOwn(request, input.name)) reveal(input);
    restore();
    if (drawn) region.start();
    describe();
  }

  async function start() {
    const job = await send("POST", "/v1/jobs", { json: { type: type.value, ...fields.read(), ...(drawn && { region: region.read() }) } });
    if (!signal.aborted) started(job);
  }

  return { element: form, show };
}
