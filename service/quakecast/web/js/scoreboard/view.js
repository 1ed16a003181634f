// The Scoreboard view: replay models over some years, and read how they rank.

import { go, link, remember } from "../address.js";
import { get, route } from "../api.js";
import { caution, emptyState, failure, fill, folded, h, linkButton, loading, table, warnings } from "../dom.js";
import { labelled } from "../forms/fields.js";
import { formOf } from "../forms/typed.js";
import { jobList } from "../views/joblist.js";
import { card, heading, listAndPane } from "../views/layout.js";
import { fittedUntil, jobChoices, jobForm } from "../views/newjob.js";
import { downloadsCard } from "../views/results.js";
import { watchJob } from "../views/watch.js";
import { day, fixed, period } from "../words.js";
import { showCumulative } from "./cumulative.js";
import { showMaps } from "./maps.js";
import { rankingTable } from "./ranking.js";

const TYPES = ["replay", "rank_record"];
const BASELINE_KINDS = ["smoothed", "ppe", "sup"];
const USUAL_YEARS = 3;

/** Return a request for the rate models that share a catalog and a region, over its last years. */
function suggestion({ models, catalogs }, wanted) {
  const rates = models.filter((model) => model.forecast_kind === "rate" && !model.unavailable);
  const ground = ({ config }) => JSON.stringify([config.catalog, config.region]);
  const lead = rates.find((model) => model.name === wanted) ?? rates[0];
  if (!lead) return null;
  const alike = rates.filter((model) => ground(model) === ground(lead));
  const baseline = BASELINE_KINDS.map((kind) => alike.find((model) => model.kind === kind)).find(Boolean) ?? lead;
  const { covers_from: from, covers_until: until } = catalogs.find(({ name }) => name === lead.config.catalog) ?? {};
  const request = { type: "replay", models: alike.map(({ name }) => name), baseline: baseline.name };
  if (!from) return request;
  const halfway = new Date((Date.parse(from) + Date.parse(until)) / 2).toISOString();
  const start = [day(halfway), `${parseInt(until) - USUAL_YEARS + 1}-01-01`].sort()[1];
  // Set-up fits its models on all the time. One fit on the time before the start makes a fair test.
  const refit = alike.some(({ config }) => fittedUntil(config) > start) && { refit_days: USUAL_YEARS * 366 };
  return { ...request, start, end: day(until), ...refit };
}

async function showForm(pane, values, signal) {
  fill(pane, loading("Loading the form…"));
  const [stored, earlier] = await Promise.all([jobChoices(), values.again && get(route`/jobs/${values.again}`)]);
  if (signal.aborted) return;
  const request = earlier?.request ?? suggestion(stored, values.model);
  if (!request) return fill(pane, emptyState("No rate model yet", "A scoreboard ranks models against one that gives rates. Set-up makes several.", linkButton("Start", link("start"), "primary")));
  const form = jobForm(TYPES, request, stored, { signal, buttonText: "Rank the models", started: ({ id }) => go("scoreboard", { id }) });
  fill(pane, heading("New ranking", "Choose models and years. Each forecast is made from what came before it, and scored on what followed."), card(null, form.element));
  form.show();
}

function rankingCard({ result }) {
  const pair = ({ model, against, gain, interval }) => [`${model} over ${against}`, fixed(gain), interval?.map((end) => fixed(end)).join(" to ") ?? "–"];
  const verdicts = [...result.ranking.filter(({ model }) => model !== result.baseline), ...result.alarms].map(({ model, verdict }) => h("li", h("strong", `${model}: `), verdict));
  return card(
    "Ranking",
    h("p", result.verdict),
    rankingTable(result),
    result.ranking.some((row) => row.in_sample) && caution("A model marked in-sample was fitted on these times or later ones, so its place is no test of skill."),
    verdicts.length > 0 && h("ul.bullets", verdicts),
    result.pairs.length > 1 && folded("Every pair", table(["Pair", "Gain", "Interval"], result.pairs.map(pair))),
    warnings(result.warnings),
  );
}

async function showSteps(element, maps, job, at, signal) {
  let steps;
  try {
    fill(element, loading("Reading the steps…"));
    ({ steps } = await get(route`/jobs/${job.id}/tables/steps`));
  } catch (error) {
    return fill(element, failure(error, () => showSteps(element, maps, job, at, signal)));
  }
  if (signal.aborted) return;
  const [plot, report, date] = [h("div.stack.cumulative"), h("div"), h("input", { required: true, autocomplete: "off", placeholder: "YYYY-MM-DD" })];
  let [mark, chosen, shown, widthPx] = [null, null, null, null];

  function choose(step, moveThere = true) {
    shown?.abort();
    remember({ at: step.start });
    mark((chosen = step));
    fill(report);
    maps.hidden = false;
    showMaps(maps, job, step, AbortSignal.any([signal, (shown = new AbortController()).signal]));
    if (!moveThere) return;
    maps.querySelector("h2").focus({ preventScroll: true });
    maps.scrollIntoView({ block: "nearest" });
  }

  function stepAt(text) {
    // A time with no zone is UTC, as everywhere on the page.
    const time = Date.parse(text.trim().replace(/[ T](\d\d:[\d:.]+)$/, "T$1Z"));
    const step = steps.findLast(({ start, end }) => Date.parse(start) <= time && time < Date.parse(end));
    if (!step) throw new Error(`No step holds ${text}. Give a day from ${period(steps[0].start, steps.at(-1).end)}, the last not included.`);
    return step;
  }

  const another = formOf(h("button", "Show its maps"), () => choose(stepAt(date.value)), report, labelled("Another day", date));
  another.className = "another";
  fill(element, plot, another);

  function draw() {
    if (widthPx === (widthPx = element.clientWidth)) return;
    mark = showCumulative(plot, widthPx, job.result, steps, choose);
    mark(chosen);
  }

  draw();
  addEventListener("resize", draw, { signal });
  try {
    if (at) choose(stepAt(at), false);
  } catch (error) {
    fill(report, failure(error));
  }
}

export async function show(root, values, signal) {
  const { list, pane } = listAndPane(root, "scoreboard", "Replays", "New ranking");
  const jobs = jobList(list, values, signal, { filters: () => ({ type: "replay" }), hrefOf: ({ id }, page) => link("scoreboard", { id, page }) });
  if (!values.id) return showForm(pane, values, signal);
  const [steps, maps] = [h("div.stack"), h("section.card.stack.step-maps", { hidden: true })];
  const isRanking = (job) => TYPES.includes(job.type);
  await watchJob(pane, values.id, signal, {
    again: link("scoreboard", { again: values.id }),
    results: (job) => (isRanking(job) ? [rankingCard(job), card("Cumulative gain", steps), maps, downloadsCard(job)] : caution("This job is no ranking. ", h("a", { href: link("jobs", { id: job.id }) }, "See its result"), ".")),
    changed(job) {
      jobs.refresh();
      if (job.result && isRanking(job)) showSteps(steps, maps, job, values.at, signal);
    },
  });
}
