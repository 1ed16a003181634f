// Form fields made from a JSON schema. Each gives its value, or undefined to leave the default.

import { folded, h } from "../dom.js";
import { label } from "../words.js";
import { resolved, summaryOf } from "./schema.js";

let made = 0;

export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const isScalar = (value) => value === null || typeof value !== "object";

/** Read 7, true or null as such, and anything else as text. */
function loose(text) {
  if (/^(none|null)$/i.test(text)) return null;
  if (/^(true|false)$/.test(text)) return text === "true";
  return text && Number.isFinite(Number(text)) ? Number(text) : text;
}

const listOf = (text) => text.split(",").map((item) => item.trim()).filter(Boolean);

function written(value, { type }) {
  if (value === undefined || value === null) return value === null ? "none" : "";
  if (isScalar(value)) return String(value).replace(/T00:00:00Z$/, "");
  if (type === "array" && value.every(isScalar)) return value.join(", ");
  return Object.keys(value).length ? JSON.stringify(value) : "";
}

function parseLines(text) {
  const entries = text.split("\n").filter((row) => row.trim()).map((row) => {
    const [, name, values] = row.match(/^\s*([\w.-]+)\s*[=:](.+)$/) ?? [];
    if (!name) throw new Error("write each line as name = value, value");
    return [name, listOf(values).map((item) => (item === "none" ? item : loose(item)))];
  });
  return Object.fromEntries(entries);
}

function parse(text, schema) {
  if (schema.type === "string") return text;
  if (/^[[{]/.test(text)) return JSON.parse(text);
  if (schema.type === "array") return listOf(text).map((item) => (schema.items?.type === "string" ? item : loose(item)));
  if (schema.type === "object") return parseLines(text);
  const value = loose(text) ?? (schema.nullable ? null : text);
  if (["number", "integer"].includes(schema.type) && typeof value === "string") throw new Error("give a number, with a point for decimals");
  return value;
}

function choice(options, schema, value, required) {
  const usual = schema.default != null ? `${schema.default} (default)` : required ? "Choose…" : "Default";
  const others = options.filter((option) => option !== schema.default);
  const input = h("select", { required }, h("option", { value: "" }, usual), others.map((option) => h("option", { selected: option === value }, String(option))));
  return { input, read: () => others[input.selectedIndex - 1] };
}

function checkbox(schema, value) {
  const input = h("input", { type: "checkbox", checked: value ?? schema.default });
  return { input, read: () => (input.checked === schema.default ? undefined : input.checked) };
}

function typed(schema, value, required) {
  const lists = schema.type === "object" && schema.additionalProperties?.type === "array";
  const isTime = String(schema.anyOf?.map((option) => option.type)) === "string,number";
  const example = lists ? "name = value, value" : isTime ? "YYYY-MM-DD or decimal year" : "";
  const input = h(schema.type === "object" ? "textarea" : "input", { required, autocomplete: "off", spellcheck: "false", placeholder: written(schema.default ?? undefined, schema) || example });
  input.value = same(value ?? null, schema.default ?? null) ? "" : written(value, schema);
  return { input, read: () => (input.value.trim() ? parse(input.value.trim(), schema) : undefined) };
}

/** Lay out a control with its label and its help. */
export function labelled(text, input, help) {
  input.id ||= `field-${++made}`;
  const note = help && h("p.help", { id: `${input.id}-help` }, help);
  if (note) input.setAttribute("aria-describedby", note.id);
  const name = h("label", { for: input.id }, text);
  return input.type === "checkbox" ? h("div.field", h("div.check", input, name), note) : h("div.field", name, input, note);
}

function nested(name, schema, value, choices) {
  // With no default of its own, a field that is left out takes its value from elsewhere.
  const withDefault = ([inner, property]) => [inner, { ...resolved(property), default: schema.default?.[inner] }];
  const properties = Object.fromEntries(Object.entries(schema.properties).map(withDefault));
  const inner = fieldsOf({ properties }, Object.keys(properties), value ?? {}, choices);
  const element = folded(label(name), h("p.help", summaryOf(schema)), h("div.fields", inner.elements()));
  element.classList.add("wide");
  element.open = value != null && !same(value, schema.default);
  const read = () => {
    const changed = inner.read();
    return Object.keys(changed).length ? { ...schema.default, ...changed } : undefined;
  };
  return { element, read };
}

function field(name, schema, value, required, choices) {
  if (schema.properties) return nested(name, schema, value, choices);
  const options = schema.enum ?? choices[name] ?? (schema.type === "boolean" && schema.default == null ? [true, false] : null);
  const control = options ? choice(options, schema, value, required) : schema.type === "boolean" ? checkbox(schema, value) : typed(schema, value, required);
  control.input.name = name;
  const read = () => {
    try {
      const given = control.read();
      // A stored value that equals the default is sent too, as leaving it out may mean something else.
      return given === undefined && same(value, schema.default) ? value : given;
    } catch (error) {
      for (let parent = control.input; (parent = parent.parentElement.closest("details")); ) parent.open = true;
      control.input.focus();
      throw new Error(`${label(name)}: ${error.message}.`);
    }
  };
  return { element: labelled(label(name), control.input, summaryOf(schema)), read };
}

/** Return fields for some of an object's properties. `choices` gives the options of some by name. */
export function fieldsOf(schema, names, values = {}, choices = {}) {
  const make = (name) => field(name, resolved(schema.properties[name]), values[name], schema.required?.includes(name), choices);
  const fields = new Map(names.map((name) => [name, make(name)]));
  return {
    elements: (some = names) => some.map((name) => fields.get(name).element),
    read: () => Object.fromEntries([...fields].map(([name, { read }]) => [name, read()]).filter(([, value]) => value !== undefined)),
  };
}
