// One earthquake's aftershock advisory: the latest that was made, or the offer to make one.

import { link } from "../address.js";
import { download, get, getAll, getQuietly, isActive, poll, route, send } from "../api.js";
import { action, emptyState, failure, fill, h, linkButton, table, warnings } from "../dom.js";
import { card, heading } from "../views/layout.js";
import { ago, chance, count, earthquakeWords, minute, placeName, sentence } from "../words.js";
import { byMagnitude, horizonName } from "./chances.js";

const [MOST_OPENED, POLL_MS] = [10, 700];

/** A job that names its earthquake by a time, or not at all, says only in its result which one that was. */
async function latestJob(catalog, event) {
  const jobs = (await getAll("/v1/jobs", "jobs", { type: "advisory" })).filter((job) => job.request.catalog === catalog);
  const vague = jobs.filter(({ state, request }) => state === "succeeded" && (request.event == null || /^\d{4}-\d\d-\d\d/.test(request.event))).slice(0, MOST_OPENED);
  const own = jobs.filter((job) => job.request.event === event || vague.includes(job));
  // An advisory that can be read comes before a later attempt that failed.
  for (const { id } of [...own.filter((job) => job.state === "succeeded" || isActive(job)), ...own.filter((job) => job.state === "failed").slice(0, 1)]) {
    const job = await get(route`/jobs/${id}`);
    if (job.request.event === event || job.result.mainshock.id === event) return job;
  }
  return null;
}

function results({ id, result }) {
  const report = h("div");
  const take = (text, format, suffix) => action(text, () => download(route`/jobs/${id}/advisory`, { format }, `advisory-${result.valid_from.slice(0, 10)}.${suffix}`), report, "small");
  const zone = { latitude: +result.zone.latitude.toFixed(2), longitude: +result.zone.longitude.toFixed(2) };
  const describe = (row) => [h("strong", chance(row.probability)), h("span.aside", row.count_high > row.count_low ? `${count(row.count_low)} to ${count(row.count_high)}` : count(row.count_low))];
  return [
    card(
      "Aftershocks to come",
      h("p", result.verdict),
      h("p.help", `The chance of at least one, and the 95% range of their number, within ${result.zone.radius_km} km of ${placeName(zone)}. Counted from ${minute(result.valid_from)} UTC, ${ago(result.valid_from)}.`),
      byMagnitude(result.rows, describe),
      warnings(result.warnings, true),
    ),
    card("As large as the mainshock, or larger", table(result.larger.map((row) => horizonName(row.days)), [result.larger.map((row) => h("strong", chance(row.probability)))])),
    card("Download", h("div.actions", take("One-page report (HTML)", "html", "html"), take("USGS forecast (JSON)", "usgs", "json")), report),
  ];
}

export async function show(root, { catalog, event }, signal) {
  if (!catalog || !event) {
    return fill(root, emptyState("No earthquake is chosen", "The outlook lists recent large shocks, each with its advisory.", linkButton("Open the outlook", link("outlook"), "primary")));
  }
  const [pane, report] = [h("div.pane.advisory"), h("div")];

  function draw(job) {
    const make = async () => follow(await send("POST", "/v1/jobs", { json: { type: "advisory", catalog, event } }));
    const button = !(job && isActive(job)) && action(job?.result ? "Make a new one" : "Make the advisory", make, report, job?.result ? "plain" : "primary");
    fill(
      pane,
      heading("Aftershock advisory", job?.result ? earthquakeWords(job.result.mainshock) : `Earthquake ${event} of catalog ${catalog}`, button),
      report,
      !job && card(null, h("p", "No advisory has been made for this earthquake yet. Making one takes a few seconds.")),
      job && isActive(job) && card("Progress", h("progress", { value: job.progress, "aria-label": "Progress" }), h("p", { role: "status" }, sentence(job.stage))),
      job?.error && card("The advisory could not be made", failure({ message: sentence(job.error) })),
      job?.result && results(job),
    );
  }

  function follow(job) {
    draw(job);
    if (!job || !isActive(job)) return;
    poll(signal, async () => {
      try {
        const now = await getQuietly(route`/jobs/${job.id}`);
        fill(report);
        draw(now);
        return isActive(now) ? POLL_MS : null;
      } catch (error) {
        fill(report, failure(error));
        return error.status === 404 ? null : 5 * POLL_MS;
      }
    }, POLL_MS);
  }

  follow(await latestJob(catalog, event));
  fill(root, pane);
}
