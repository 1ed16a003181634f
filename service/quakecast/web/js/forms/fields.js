// Form fields made from a JSON schema. Each gives its value, or undefined to leave the default.

import { folded, h } from "../dom.js";
import { number } from "../words.js";
import { knowSetting } from "./messages.js";
import { resolved, summaryOf, titleOf } from "./schema.js";
import { isUntouched, reveal, tracked } from "./typed.js";

// A bound beyond this only keeps a number within its type.
const LARGEST_STATED = 1e9;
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

/** A value that is no longer on offer, such as a deleted model, still shows as what it is. */
const including = (options, values) => [...options, ...values.filter((value) => !options.some((option) => same(option, value)))];

function choice(options, schema, value, required) {
  const usual = schema.default != null ? `${schema.default} (default)` : required ? "Choose…" : "Default";
  const others = including(options, value == null ? [] : [value]).filter((option) => option !== schema.default);
  const input = h("select", { required }, h("option", { value: "" }, usual), others.map((option) => h("option", { selected: option === value }, String(option))));
  return { inputs: [input], read: () => others[input.selectedIndex - 1] };
}

function several(offered, schema, value, required) {
  const chosen = [value ?? schema.default ?? []].flat();
  const options = including(offered, chosen);
  const words = options.map((option) => (isScalar(option) ? String(option) : Object.entries(option).map(([sort, name]) => `${name} (${sort})`).join()));
  const inputs = options.map((option, index) => h("input", { type: "checkbox", value: words[index], checked: chosen.some((one) => same(one, option)) }));
  function read() {
    const ticked = options.filter((_, index) => inputs[index].checked);
    if (required && !ticked.length) throw new Error("tick at least one");
    return same(ticked, schema.default ?? []) ? undefined : ticked;
  }
  return { inputs, read, boxes: inputs.map((input) => h("label.check", input, input.value)) };
}

function checkbox(schema, value) {
  const input = h("input", { type: "checkbox", checked: value ?? schema.default });
  return { inputs: [input], read: () => (input.checked === schema.default ? undefined : input.checked) };
}

function typed(schema, value, required) {
  const lists = schema.type === "object" && schema.additionalProperties?.type === "array";
  const isTime = String(schema.anyOf?.map((option) => option.type)) === "string,number";
  const isLong = schema.type === "object" || (schema.type === "array" && !["string", "number", "integer"].includes(schema.items?.type));
  const example = lists ? "name = value, value" : isTime ? "YYYY-MM-DD or year" : isLong ? "JSON" : schema.type === "array" ? "value, value" : "";
  const input = h(isLong ? "textarea" : "input", { required, autocomplete: "off", spellcheck: "false", placeholder: written(schema.default ?? undefined, schema) || example });
  const isDefault = same(value ?? null, schema.default ?? null) && !(value === null && schema.inherits);
  input.value = isDefault ? "" : written(value, schema);
  return { inputs: [input], read: () => (input.value.trim() ? parse(input.value.trim(), schema) : undefined) };
}

/** Lay out a control with its label and its help. */
export function labelled(text, input, help) {
  input.id ||= `field-${++made}`;
  const note = help && h("p.help", { id: `${input.id}-help` }, help);
  if (note) input.setAttribute("aria-describedby", note.id);
  const name = h("label", { for: input.id }, text);
  return input.type === "checkbox" ? h("div.field", h("div.check", input, name), note) : h("div.field", name, input, note);
}

export const grouped = (text, content, help) => h("fieldset.field.wide", h("legend", text), content, help && h("p.help", help));

function helpOf(schema) {
  const [low, high] = [schema.minimum ?? schema.exclusiveMinimum, schema.maximum ?? schema.exclusiveMaximum].map((end) => (Math.abs(end) < LARGEST_STATED ? number(end, 6) : null));
  const ends = [low && `${"minimum" in schema ? "From" : "Above"} ${low}`, high && `${"maximum" in schema ? "up to" : "below"} ${high}`];
  return [summaryOf(schema), low && high && `${ends.join(" ")}.`].filter(Boolean).join(" ");
}

function nested(path, title, schema, value, choices) {
  // With no default of its own, a field that is left out takes its value from elsewhere.
  const withDefault = ([inner, property]) => [inner, { ...resolved(property), title: property.title, default: schema.default?.[inner], inherits: !schema.default && property.default != null }];
  const properties = Object.fromEntries(Object.entries(schema.properties).map(withDefault));
  const inner = fieldsOf({ properties }, Object.keys(properties), value ?? {}, choices, `${path}.`);
  const element = folded(title, h("p.help", summaryOf(schema)), h("div.fields", inner.elements()));
  element.classList.add("wide");
  element.open = value != null && !same(value, schema.default);
  const read = () => {
    const changed = inner.read();
    return Object.keys(changed).length ? { ...schema.default, ...changed } : undefined;
  };
  return { element, read };
}

function controlOf(schema, value, required, offered) {
  const list = [schema, ...(schema.anyOf ?? [])].find((option) => option.type === "array");
  const many = list && (offered ?? resolved(list.items ?? {}).enum);
  if (many) return several(many, schema, value, required);
  const options = schema.enum ?? offered ?? (schema.type === "boolean" && schema.default == null ? [true, false] : null);
  return options ? choice(options, schema, value, required) : schema.type === "boolean" ? checkbox(schema, value) : typed(schema, value, required);
}

function field(path, title, schema, value, required, offered) {
  const control = controlOf(schema, value, required, offered);
  for (const input of control.inputs) tracked(input, path);
  const read = () => {
    try {
      // What was given goes back exactly, even a default, as leaving it out may mean something else.
      return value !== undefined && control.inputs.every(isUntouched) ? value : control.read();
    } catch (error) {
      if (control.inputs.length) reveal(control.inputs[0]).focus();
      throw new Error(`“${title}”: ${error instanceof SyntaxError ? "this is not JSON" : error.message}.`);
    }
  };
  const boxes = control.boxes && h("div.checks", control.boxes.length ? control.boxes : h("span.aside", "None is stored."));
  return { element: boxes ? grouped(title, boxes, helpOf(schema)) : labelled(title, control.inputs[0], helpOf(schema)), read };
}

/** Return fields for some of an object's properties. `choices` gives the options of some by name. */
export function fieldsOf(schema, names, values = {}, choices = {}, prefix = "") {
  const titles = new Map(names.map((name) => [name, titleOf(name, schema.properties[name])]));
  for (const [name, title] of titles) knowSetting(name, title);

  function make(name) {
    const [path, title, own] = [prefix + name, titles.get(name), resolved(schema.properties[name])];
    return own.properties ? nested(path, title, own, values[name], choices) : field(path, title, own, values[name], schema.required?.includes(name), choices[name]);
  }

  const fields = new Map(names.map((name) => [name, make(name)]));
  return {
    elements: (some = names) => some.map((name) => fields.get(name).element),
    read: () => Object.fromEntries([...fields].map(([name, { read }]) => [name, read()]).filter(([, value]) => value !== undefined)),
  };
}

/** Lay out the first few fields, and fold the rest away. */
export function firstAndRest(fields, names, first) {
  const rest = names.length > first && folded(`More settings (${names.length - first})`, h("div.fields", fields.elements(names.slice(first))));
  return [first > 0 && h("div.fields", fields.elements(names.slice(0, first))), rest];
}

export const select = (options, chosen, onchange, words = String) =>
  h("select", { required: true, onchange }, options.map((value) => h("option", { value, selected: value === chosen }, words(value))));
