// The jobs view: start one, watch it, cancel it, and take its results.

import { link } from "../address.js";
import { download, get, getQuietly, isActive, poll, route, save, send } from "../api.js";
import { action, badge, facts, failure, fill, folded, h, linkButton, warnings } from "../dom.js";
import { skillOf } from "../skill/panel.js";
import { ago, day, duration, label, minute, number, period, sentence } from "../words.js";
import { card, heading, item, listAndPane } from "./layout.js";
import { showNewJob } from "./newjob.js";

const TONES = { queued: "neutral", running: "busy", succeeded: "good", failed: "bad", cancelled: "neutral" };
const MOST_LISTED = 50;
const SHOWN_ABOVE = ["verdict", "start", "end"];

const state = (job) => badge(label(job.state), TONES[job.state]);
const title = ({ type, request }) => [label(type), request.model ?? request.catalog].filter(Boolean).join(" · ");
const span = ({ start, end }) => start && (end ? period(start, end) : `From ${day(start)}`);
const details = (job) => [span(job.request) && h("span.span", span(job.request)), state(job), ` ${ago(job.created_at)}`];

/** Return a result's single values as rows. Its lists are in the downloads. */
function singleValues(result, prefix = "", errors = {}) {
  return Object.entries(result).flatMap(([name, value]) => {
    if (name === "parameters" && value?.constructor === Object && !prefix) return singleValues(value, "Parameter ", result.standard_errors ?? {});
    if (value !== null && typeof value === "object") return [];
    const text = typeof value === "number" ? number(value, 4) : typeof value === "boolean" ? (value ? "yes" : "no") : value ?? "–";
    const error = typeof errors[name] === "number" ? ` ± ${number(errors[name], 2)}` : "";
    return SHOWN_ABOVE.includes(name) ? [] : [[prefix ? prefix + name : label(name), text + error]];
  });
}

function results(job) {
  const [report, skill, stem] = [h("div"), skillOf(job), `${job.type}-${job.id.slice(0, 8)}`];
  const whole = () => save(new Blob([JSON.stringify(job.result, null, 1)], { type: "application/json" }), `${stem}.json`);
  const tableButton = (name) => action(`${label(name)} (CSV)`, () => download(route`/jobs/${job.id}/tables/${name}`, { format: "csv" }, `${stem}-${name}.csv`), report, "small");
  const values = h("div.values", facts(singleValues(job.result)));
  return [
    card(
      "Result",
      skill ? [h("div.stack.scores", skill), folded("All values", values)] : [job.result.verdict && h("p", job.result.verdict), values],
      warnings(job.result.warnings, true),
    ),
    card("Download", h("div.actions", action("Result (JSON)", whole, report, "small"), (job.result.tables ?? []).map(tableButton)), report),
  ];
}

function jobPane(pane) {
  const [bar, stage, report] = [h("progress", { "aria-label": "Progress" }), h("p", { role: "status" }), h("div")];
  let shown = null;

  function show(job) {
    bar.value = job.progress;
    fill(stage, `${Math.floor(100 * job.progress)}%: ${job.stage}`);
    if (job.state === shown) return;
    shown = job.state;
    const { model, start, end, targets } = job.request;
    const cancel = async () => show(await send("POST", route`/jobs/${job.id}/cancel`));
    const again = linkButton("Set up again", link("jobs", { type: job.type, model, start, end, targets: targets && JSON.stringify(targets) }));
    const map = model && linkButton("See the map", link("map", { model, time: job.type === "forecast" ? start : null }), job.state === "succeeded" ? "primary" : "plain");
    const took = job.finished_at && job.started_at && `, took ${duration(Date.parse(job.finished_at) - Date.parse(job.started_at))}`;
    fill(
      pane,
      heading(title(job), [state(job), ` Submitted ${minute(job.created_at)} UTC`, took, start && end && ` · for ${period(start, end)}`], isActive(job) ? action("Cancel the job", cancel, report) : again, map),
      report,
      isActive(job) && card("Progress", bar, stage, h("p.help", "The job goes on if you leave this page.")),
      job.state === "failed" && card("The job failed", failure({ message: sentence(job.error) }), h("p.help", "Mend the cause, then set the job up again. What it had computed is kept.")),
      job.state === "cancelled" && card("The job was cancelled", h("p", job.error && `${sentence(job.error)} `, "What it had computed is kept, so the same job would go on from there.")),
      job.result && results(job),
      card(null, folded("The request", h("pre", JSON.stringify(job.request, null, 2)))),
    );
  }

  return { show, report, settled: () => !["queued", "running"].includes(shown) };
}

export async function show(root, values, signal) {
  const { list, pane } = listAndPane(root, "jobs", "Jobs", "New job");
  const one = values.id && jobPane(pane);
  let listed = "";

  async function follow(read) {
    const [{ jobs }, job] = await Promise.all([read("/v1/jobs", { limit: MOST_LISTED }), one && (!listed || !one.settled()) && read(route`/jobs/${values.id}`)]);
    if (job) one.show(job);
    // The list is left alone while nothing changes, as one of its links may have the focus.
    if (listed !== (listed = `[${jobs.map(({ id, state }) => id + state)}]`)) {
      fill(list, jobs.map((each) => item(link("jobs", { id: each.id }), each.id === values.id, title(each), details(each))));
    }
    return jobs.some(isActive) || (one && !one.settled()) ? 1000 : 10_000;
  }

  async function retrying() {
    try {
      const waitMs = await follow(getQuietly);
      if (one) one.report.querySelector(".lost")?.remove();
      return waitMs;
    } catch (error) {
      if (one) fill(one.report, h("div.lost", failure(error)));
      return 5000;
    }
  }

  const [waitMs] = await Promise.all([follow(get), one || showNewJob(pane, values, signal)]);
  poll(signal, retrying, waitMs);
}
