// A job's result in words and tables, whatever its type, and its downloads.

import { link } from "../address.js";
import { download, route, save } from "../api.js";
import { action, facts, folded, h, table, warnings } from "../dom.js";
import { onScreen } from "../forms/messages.js";
import { byMagnitude } from "../outlook/chances.js";
import { rankingTable } from "../scoreboard/ranking.js";
import { skillOf } from "../skill/panel.js";
import { chance, count, day, label, number } from "../words.js";
import { card } from "./layout.js";

const SHOWN_ABOVE = ["verdict", "start", "end"];
const MOST_ROWS = 100;

const isRange = (value) => Array.isArray(value) && value.length === 2 && value.every((end) => typeof end === "number");
const isSingle = (value) => value === null || typeof value !== "object" || isRange(value);

function words(value) {
  if (isRange(value)) return value.map(words).join(" to ");
  if (Array.isArray(value)) return value.map(words).join(", ");
  if (value?.coordinates) return "A polygon";
  if (value?.constructor === Object) return Object.entries(value).map(([name, inner]) => `${name} ${words(inner)}`).join(", ");
  if (typeof value === "string") return value.replace(/T00:00:00Z$/, "").replace(/^(\d{4}-\d\d-\d\d)T(\d\d:\d\d)[\d:.]+Z$/, "$1 $2 UTC");
  return typeof value === "number" ? number(value, 4) : typeof value === "boolean" ? (value ? "yes" : "no") : "–";
}

function singleValues(result, prefix = "", errors = {}) {
  return Object.entries(result).flatMap(([name, value]) => {
    if (name === "parameters" && value?.constructor === Object && !prefix) return singleValues(value, "Parameter ", result.standard_errors ?? {});
    if (!isSingle(value) || SHOWN_ABOVE.includes(name)) return [];
    const error = typeof errors[name] === "number" ? ` ± ${number(errors[name], 2)}` : "";
    return [[prefix ? prefix + name : label(name), words(value) + error]];
  });
}

/** Return each list of rows in a result as a table. */
function lists(result) {
  const found = Object.entries(result).filter(([, rows]) => Array.isArray(rows) && rows[0]?.constructor === Object);
  return found.map(([name, rows]) => {
    const columns = Object.keys(rows[0]).filter((column) => rows.every((row) => isSingle(row[column] ?? null)));
    const rest = rows.length > MOST_ROWS && h("p.help", `The first ${MOST_ROWS}. The downloads hold all.`);
    return folded(`${label(name)} (${count(rows.length)})`, table(columns.map(label), rows.slice(0, MOST_ROWS).map((row) => columns.map((column) => words(row[column])))), rest);
  });
}

function setupResult({ result }) {
  const choice = ({ setting, value, reason }) => [label(setting), h("strong", words(value)), h("span.aside", onScreen(reason))];
  const names = result.models.map((name, index) => [index > 0 && ", ", h("a", { href: link("models", { name }) }, name)]);
  return [
    h("p", onScreen(result.verdict)),
    h("p.help", `Its first forecast starts on ${day(result.valid_from)}. `, result.scheduled?.length ? "It is scheduled: daily, and after large shocks. " : "It is not scheduled, so it will not renew itself. ", "Stored: ", names, "."),
    result.ranking.length > 0 && [h("h2", "On held-out time"), rankingTable(result)],
    h("h2", "What was chosen, and why"),
    h("div.choices", facts([...result.choices.map(choice), ...result.left_out.map(({ kind, reason }) => ["Left out", h("strong", kind), h("span.aside", onScreen(reason))])])),
    h("p.help", "To choose otherwise, press “Set up again” and fill in that setting. The others follow it."),
  ];
}

function advisoryResult({ result }) {
  const cell = (row) => [h("strong", chance(row.probability)), h("span.aside", `${count(row.count_low)} to ${count(row.count_high)}`)];
  return [h("p", result.verdict), h("div.whole", byMagnitude(result.rows, cell)), h("p.help", "The chance of at least one, and the 95% range of the count.")];
}

const rankingResult = ({ result }) => [h("p", result.verdict), rankingTable(result)];
const OWN = { setup: setupResult, advisory: advisoryResult, replay: rankingResult, rank_record: rankingResult };

export function downloadsCard(job) {
  const [report, stem] = [h("div"), `${job.type}-${job.id.slice(0, 8)}`];
  const whole = () => save(new Blob([JSON.stringify(job.result, null, 1)], { type: "application/json" }), `${stem}.json`);
  const file = (text, part, query, name) => action(text, () => download(`${route`/jobs/${job.id}`}/${part}`, query, `${stem}-${name}`), report, "small");
  const buttons = [
    action("Result (JSON)", whole, report, "small"),
    job.type === "advisory" && [file("Report (HTML)", "advisory", { format: "html" }, "report.html"), file("USGS forecast (JSON)", "advisory", { format: "usgs" }, "forecast.json")],
    (job.result.tables ?? []).map((name) => file(`${label(name)} (CSV)`, `tables/${encodeURIComponent(name)}`, { format: "csv" }, `${name}.csv`)),
    (job.result.figures ?? []).map((name) => file(`${label(name)} (PNG)`, `figures/${encodeURIComponent(name)}`, {}, `${name}.png`)),
  ];
  return card("Download", h("div.actions", buttons), report);
}

export function results(job) {
  const { result } = job;
  const [skill, values] = [skillOf(job), h("div.values", facts(singleValues(result)))];
  const own = skill ? h("div.stack.scores", skill) : OWN[job.type]?.(job);
  const plain = () => [result.verdict && h("p", result.verdict), values, lists(result)];
  return [card("Result", own ? [own, job.type !== "setup" && folded("All values", h("div.stack", values, !skill && lists(result)))] : plain(), warnings(result.warnings, true)), downloadsCard(job)];
}

/** Return the link to where a job's result is best seen. */
export function onwards({ id, type, state, request, result }) {
  const tone = state === "succeeded" ? "primary" : "plain";
  const button = (text, view, values) => h(`a.button.${tone}`, { href: link(view, values) }, text);
  if (type === "setup") return result && button("See the forecast", "outlook", { model: result.model });
  if (type === "replay" || type === "rank_record") return button("See the scoreboard", "scoreboard", { id });
  if (type === "ranking_maps") return button("See the maps", "scoreboard", { id: request.job, at: request.at });
  return request.model && button("See the map", "map", { model: request.model, time: type === "forecast" ? request.start : null });
}
