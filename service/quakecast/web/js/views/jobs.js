// The jobs view: start one, watch it, cancel it, and take its results.

import { go, link, remember } from "../address.js";
import { get, route } from "../api.js";
import { emptyState, fill, h, linkButton, loading, notice } from "../dom.js";
import { bodies } from "../forms/schema.js";
import { label } from "../words.js";
import { jobList } from "./joblist.js";
import { card, heading, listAndPane } from "./layout.js";
import { jobChoices, jobForm } from "./newjob.js";
import { onwards, results } from "./results.js";
import { titleOf, watchJob } from "./watch.js";

const USUAL_TYPES = ["forecast", "evaluate", "sweep", "fit", "replay", "advisory", "setup"];
const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];

function ordered(types) {
  const rank = (name) => [...USUAL_TYPES, name].indexOf(name);
  return [...types.keys()].sort((a, b) => rank(a) - rank(b));
}

async function showNewJob(pane, values, signal) {
  fill(pane, loading("Loading the form…"));
  const [stored, earlier] = await Promise.all([jobChoices(), values.again && get(route`/jobs/${values.again}`)]);
  if (signal.aborted) return;
  if (!stored.catalogs.length) {
    return fill(pane, emptyState("Nothing to run yet", "A job works on a model or a catalog, so add a catalog first.", linkButton("Add a catalog", link("catalogs"), "primary")));
  }
  const lone = (things) => (things.length === 1 ? things[0].name : undefined);
  const request = earlier?.request ?? { model: lone(stored.models), ...values, targets: values.targets && JSON.parse(values.targets) };
  // The Scoreboard view starts the jobs that make a ranking's maps.
  const offered = ordered(stored.types).filter((type) => type !== "ranking_maps" || type === request.type);
  const form = jobForm(offered, request, stored, { signal, buttonText: "Start the job", started: ({ id }) => go("jobs", { id }) });
  const from = earlier && notice("The form holds the settings of ", h("a", { href: link("jobs", { id: earlier.id }) }, titleOf(earlier)), ".");
  fill(pane, heading("New job", "A job computes what it lacks and reuses the rest. Times are UTC."), from, card(null, form.element));
  form.show();
}

export async function show(root, values, signal) {
  const types = await bodies("post", "/v1/jobs");
  if (signal.aborted) return;
  const { list, pane } = listAndPane(root, "jobs", "Jobs", "New job");
  const picker = (name, all, options, chosen) =>
    h("select", { "aria-label": name, onchange: filter }, h("option", { value: "" }, all), options.map((value) => h("option", { value, selected: value === chosen }, label(value))));
  const [type, state] = [picker("List only this type", "All types", ordered(types), values.only), picker("List only this state", "All states", STATES, values.state)];
  const chosen = () => ({ only: type.value || null, state: state.value || null });
  list.before(h("div.filters", type, state));
  const jobs = jobList(list, values, signal, {
    filters: () => ({ type: chosen().only, state: chosen().state }),
    hrefOf: ({ id }, page) => link("jobs", { id, ...chosen(), page }),
  });

  function filter() {
    remember(chosen());
    jobs.restart();
  }

  if (!values.id) return showNewJob(pane, values, signal);
  await watchJob(pane, values.id, signal, { again: link("jobs", { again: values.id }), links: onwards, results, changed: jobs.refresh });
}
