// A model's versions: what changed in each, and the forecasts that each issued.

import { link } from "../address.js";
import { download, getAll, route } from "../api.js";
import { action, badge, fill, folded, h, linkButton, table } from "../dom.js";
import { same } from "../forms/fields.js";
import { count, day, label, minute, period, plural } from "../words.js";
import { card, heading } from "./layout.js";

const [MOST_NAMED, MOST_FORECASTS, LONGEST_VALUE] = [4, 200, 200];

export const versionsOf = (name) => getAll(route`/models/${name}/versions`, "versions");

export const fitWords = (fit) => `${period(fit.start, fit.end)} (${fit.parameters.map(label).join(", ")})`;

function flat(config, prefix = "") {
  return Object.entries(config).flatMap(([name, value]) => {
    const isGroup = value?.constructor === Object && !value.coordinates && Object.keys(value).length;
    return isGroup ? flat(value, `${prefix}${label(name)} › `) : [[prefix + label(name), value]];
  });
}

function words(value, digits = 6) {
  if (value == null || value.length === 0) return "–";
  if (typeof value === "number") return Math.abs(value) >= 1000 ? String(value) : String(+value.toPrecision(digits));
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.map((one) => words(one, digits)).join("; ");
  if (value.parameters && value.end) return `fit on ${fitWords(value)}`;
  if (value.name && value.config) return value.version ? `${value.name}, version ${value.version}` : value.name;
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

/** Return the label, old value and new value of each setting that differs. */
function changes(old, next) {
  const [before, after] = [new Map(flat(old)), new Map(flat(next))];
  const names = [...new Set([...after.keys(), ...before.keys()])];
  return names.map((name) => [name, before.get(name), after.get(name)]).filter(([, a, b]) => !same(a ?? null, b ?? null));
}

export function changesTable(old, next) {
  const row = ([name, ...values]) => [name, ...values.map((value) => words(value, words(values[0]) === words(values[1]) ? 17 : 6))];
  return h("div.whole", table(["Setting", `Version ${old.version}`, `Version ${next.version}`], changes(old.config, next.config).map(row)));
}

function summary(old, { config }) {
  if (!old) return "First stored";
  if (old.config.kind !== config.kind) return `Kind ${old.config.kind} to ${config.kind}`;
  const found = changes(old.config, config);
  const fit = config.learning?.at(-1);
  if (fit && !old.config.learning.some((one) => same(one, fit))) return `Fit on ${period(fit.start, fit.end)}`;
  if (found.length === 1) return `${found[0][0]}: ${words(found[0][1])} to ${words(found[0][2])}`;
  return found.slice(0, MOST_NAMED).map(([name]) => name).join(", ") + (found.length > MOST_NAMED ? ` and ${found.length - MOST_NAMED} more` : "");
}

export function versionsCard(versions, shown) {
  const row = (one, index) => [
    h("a", { href: link("models", { name: one.name, version: one.version }), "aria-current": one.version === shown && "true" }, `Version ${one.version}`),
    minute(one.created_at),
    summary(versions[index - 1], one),
    count(one.forecasts),
  ];
  return card("Versions", table(["Version", "Stored (UTC)", "What changed", "Forecasts"], versions.map(row).reverse()));
}

function forecastsCard({ name, version }, forecasts) {
  if (!forecasts.length) return card("Forecasts", h("p", "This version has issued none."));
  const report = h("div");
  const row = (one) => [
    h("a", { href: link("map", { model: name, version, time: one.valid_from, issue: one.version }) }, period(one.valid_from, one.valid_until)),
    [day(one.provenance.made_at), one.provenance.prospective && ", prospective"],
    one.in_force ? badge("Served", "good") : badge("Replaced", "neutral"),
    action("CSV", () => download(one.url, { format: "csv" }, `${name}-v${version}-${day(one.valid_from)}.csv`), report, "small"),
  ];
  const rest = forecasts.length > MOST_FORECASTS && h("p.help", `These are the last ${MOST_FORECASTS} of ${count(forecasts.length)}. The map steps through all.`);
  return card("Forecasts", table(["Valid", "Made", "For its time", "File"], forecasts.slice(-MOST_FORECASTS).reverse().map(row)), rest, report);
}

export async function showVersion(pane, name, wanted) {
  const [versions, issued] = await Promise.all([versionsOf(name), getAll(route`/models/${name}/forecasts`, "forecasts", { limit: 20_000 })]);
  const index = versions.findIndex(({ version }) => String(version) === wanted);
  if (index < 0) throw new Error(`Model ${name} has ${plural(versions.length, "version")}, and no version ${wanted}.`);
  const [model, latest] = [versions[index], versions.at(-1)];
  const { version } = model;
  const links = [
    linkButton("Back to the model", link("models", { name })),
    model !== latest && linkButton("Use these settings", link("models", { name, from: version })),
    model.forecasts > 0 && linkButton("See its maps", link("map", { model: name, version }), "primary"),
  ];
  const settings = h("div.whole", table(["Setting", "Value"], flat(model.config).map(([setting, value]) => [setting, words(value)])));
  fill(
    pane,
    heading(`${name}, version ${version}`, `Stored ${minute(model.created_at)} UTC. ${model === latest ? "This is the latest." : `The latest is version ${latest.version}.`}`, links),
    card("What changed", index ? changesTable(versions[index - 1], model) : h("p", "This is the first version."), folded("All settings", settings)),
    forecastsCard(model, issued.filter((one) => one.provenance.model_version === version)),
    versionsCard(versions, version),
  );
}
