// A model's measured skill, or the statement that it has none yet.

import { link } from "../address.js";
import { get, route } from "../api.js";
import { failure, fill, h, linkButton, loading, warnings } from "../dom.js";
import { period } from "../words.js";
import { alarmSkill } from "./alarms.js";
import { probabilitySkill } from "./probabilities.js";
import { rateSkill } from "./rates.js";
import { recordSkill } from "./record.js";
import { sweepSkill } from "./sweep.js";
import { targetList } from "./targets.js";

/** Return the words and chart that fit a job's result, or null if it is not a score. */
export function skillOf(job, visit) {
  const { type, result } = job;
  if (type === "sweep") return sweepSkill(job);
  if (type !== "evaluate" && type !== "verify") return null;
  const scores = "alarm_fraction" in result ? alarmSkill(result) : "auc" in result ? probabilitySkill(result) : rateSkill(job);
  return [scores, targetList(result.targets, visit)];
}

const titled = (title, job) => h("div.titled", h("h2", title), job && h("a", { href: link("jobs", { id: job.id }) }, "Full result"));
const scope = ({ request }) => h("p.help", `Retrospective test, ${period(request.start, request.end)}`);

const notEvaluated = (name, version, runs) => [
  h("p.verdict", "Not evaluated"),
  h("p", `Version ${version} of this model has not been tested on past earthquakes against a baseline.`),
  runs && h("div.actions", linkButton("Evaluate it", link("jobs", { type: "evaluate", model: name }))),
];

/** `changed` is called when the targets change, and `visit` with one that the user picks. */
export function skillPanel({ name, unavailable }, { changed, visit }) {
  const waiting = h("section.stack", titled("Skill"), loading("Loading the scores…"));
  const element = h("div.skill", waiting);
  let [version, prospective, scored, record] = [null, false, null, null];
  let [turn, known] = [0, false];
  // A target may be in both tests. The prospective one, which is last, then stands.
  const targets = () => [...new Map([...(scored?.result.targets ?? []), ...(record?.score.targets ?? [])].map((target) => [target.id, target])).values()];

  async function refresh() {
    const asked = ++turn;
    try {
      const [skill, made] = await Promise.all([
        get(route`/models/${name}/skill`, { version }),
        prospective ? get(route`/models/${name}/record`, { model_version: version, limit: 1 }) : null,
      ]);
      if (asked !== turn) return;
      record = made;
      const both = [skill.evaluate, skill.verify].filter(Boolean);
      // Of probabilities, both are the same test, so the later stands.
      scored = both.every((job) => "auc" in job.result) ? both.sort((a, b) => Date.parse(a.created_at) - Date.parse(b.created_at)).at(-1) : both[0];
      fill(
        element,
        h("section.stack", titled("Skill", scored), scored ? [scope(scored), skillOf(scored, visit), warnings(scored.result.warnings)] : notEvaluated(name, skill.model_version, !unavailable)),
        record && h("section.stack", titled("Prospective record"), recordSkill(record, visit)),
        skill.sweep && h("section.stack", titled("Sweep", skill.sweep), scope(skill.sweep), skillOf(skill.sweep)),
      );
    } catch (error) {
      if (asked !== turn) return;
      [scored, record] = [null, null];
      fill(element, h("section.stack", titled("Skill"), failure(error, refresh)));
    }
    known = true;
    changed();
  }

  const during = (frame, start, end) => Date.parse(start) < Date.parse(frame.valid_until) && Date.parse(frame.valid_from) < Date.parse(end);
  const jobScoring = (frame) => (scored && during(frame, scored.request.start, scored.request.end) ? scored : null);

  return {
    element,
    refresh,
    targets,
    jobScoring,
    /** Return the targets of a forecast that were scored: null if its period was not, and undefined until that is known. */
    targetsDuring(frame) {
      if (!known) return undefined;
      const [from, until] = [frame.valid_from, frame.valid_until].map(Date.parse);
      return jobScoring(frame)?.result.targets.filter(({ time }) => from <= Date.parse(time) && Date.parse(time) < until) ?? null;
    },
    /** Show the skill of the version that made the map in view. */
    follow(shown, hasRecord) {
      if (shown === version && hasRecord === prospective) return;
      [version, prospective, scored, record, known] = [shown, hasRecord, null, null, false];
      fill(element, waiting);
      refresh();
    },
  };
}
