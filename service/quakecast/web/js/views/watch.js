// Following one job to its end, through slow and failed replies.

import { get, getQuietly, isActive, poll, route, send } from "../api.js";
import { action, badge, failure, fill, folded, h, linkButton, loading } from "../dom.js";
import { onScreen } from "../forms/messages.js";
import { openApi } from "../forms/schema.js";
import { duration, label, minute, period, sentence } from "../words.js";
import { card, heading } from "./layout.js";

const TONES = { queued: "neutral", running: "busy", succeeded: "good", failed: "bad", cancelled: "neutral" };
const [POLL_MS, RETRY_MS] = [1000, 3000];

export const stateBadge = (job) => badge(label(job.state), TONES[job.state]);

export function titleOf({ type, request }) {
  const models = request.models?.map((one) => one.gridded ?? one).join(", ");
  return [label(type), request.model ?? request.name ?? models ?? request.catalog].filter(Boolean).join(" · ");
}

/** Read a path until `use` returns false. A failure shows in `report` until a reply comes. */
export function keepReading(path, use, report, signal) {
  return poll(signal, async () => {
    const answer = await getQuietly(path).catch((error) => error);
    if (signal.aborted) return null;
    if (answer instanceof Error) {
      const isGone = answer.status === 404;
      fill(report, failure({ message: answer.message + (isGone ? "" : " What is shown may be out of date; this page keeps asking.") }));
      return isGone ? null : RETRY_MS;
    }
    fill(report);
    return use(answer) ? POLL_MS : null;
  }, POLL_MS);
}

/**
 * `again` is the address of the form that holds the job's settings. `links(job)` and `results(job)`
 * fill the pane, and `changed(job)` is called once it is filled for a new state.
 */
export async function watchJob(pane, id, signal, { again, links, results, changed }) {
  const [bar, stage, report, lost] = [h("progress", { "aria-label": "Progress" }), h("p", { role: "status" }), h("div"), h("div")];
  let shown = null;

  function show(job) {
    // A slow reply must not bring an ended job back to life.
    if (shown && !isActive(shown)) return false;
    bar.value = job.progress;
    const words = `${Math.floor(100 * job.progress)}%: ${job.stage}`;
    if (stage.textContent !== words) fill(stage, words);
    if (job.state !== shown?.state) layOut((shown = job));
    return isActive(job);
  }

  function layOut(job) {
    const { start, end } = job.request;
    const hadFocus = pane.contains(document.activeElement);
    const cancel = async () => show(await send("POST", route`/jobs/${job.id}/cancel`));
    const took = job.finished_at && job.started_at && `, took ${duration(Date.parse(job.finished_at) - Date.parse(job.started_at))}`;
    const control = isActive(job) ? action("Cancel the job", cancel, report) : linkButton("Set up again", again);
    fill(
      pane,
      heading(titleOf(job), [stateBadge(job), ` Submitted ${minute(job.created_at)} UTC`, took, start && end && ` · for ${period(start, end)}`], control, links?.(job)),
      report,
      lost,
      isActive(job) && card("Progress", bar, stage, h("p.help", "The job goes on if you leave this page.")),
      job.state === "failed" && card("The job failed", failure({ message: sentence(onScreen(job.error)) }), h("p.help", "Mend the cause, then press “Set up again”. Its settings, and what it had computed, are kept.")),
      job.state === "cancelled" && card("The job was cancelled", h("p", job.error && `${sentence(job.error)} `, "What it had computed is kept, so the same job would go on from there.")),
      job.result && results(job),
      card(null, folded("The request", h("pre", JSON.stringify(job.request, null, 2)))),
    );
    if (hadFocus) control.focus({ preventScroll: true });
    changed?.(job);
  }

  fill(pane, loading("Reading the job…"));
  const [job] = await Promise.all([get(route`/jobs/${id}`), openApi().catch(() => null)]);
  if (!signal.aborted && show(job)) keepReading(route`/jobs/${id}`, show, lost, signal);
}
