// The Start view: from a file or an agency, through set-up, to a forecast.

import { go, link, remember } from "../address.js";
import { get, route, send } from "../api.js";
import { action, caution, failure, fill, folded, h, notice } from "../dom.js";
import { fieldsOf, labelled, select } from "../forms/fields.js";
import { filePicker, intoCatalog, NAME_HELP } from "../forms/file.js";
import { onScreen } from "../forms/messages.js";
import { regionPicker } from "../forms/region.js";
import { bodies } from "../forms/schema.js";
import { formOf } from "../forms/typed.js";
import { day, sentence } from "../words.js";
import { card, heading } from "./layout.js";
import { onwards, results } from "./results.js";
import { keepReading, watchJob } from "./watch.js";

const STEPS = ["Earthquakes", "Set-up", "Forecast"];
const SOURCES = { file: "A catalog file", agency: "An agency", stored: "A stored catalog" };
// As `quakecast setup` reads an agency.
const [FEED_YEARS, FEED_MAG] = [20, 2.45];
const FEED_LABELS = { url: "Address", start: "Read from", min_mag: "Smallest magnitude" };
const [ANOTHER, LONGEST_NAME] = ["another", 55];
// The set-up that waits for a feed. It is kept in the tab, so that a mere link starts no job.
const WAITING = "quakecast-setup";

const stepsAt = (now) => STEPS.map((text, index) => h("li", { "aria-current": index === now && "step" }, text));
const waitingFor = (catalog) => [JSON.parse(sessionStorage.getItem(WAITING))].find((request) => request?.catalog === catalog);

async function submit(request, signal) {
  const { id } = await send("POST", "/v1/jobs", { json: request });
  sessionStorage.removeItem(WAITING);
  if (!signal.aborted) go("start", { id });
}

function agencyPicker(agencies) {
  const hosts = new Map(agencies.map(({ name, host }) => [name, `${name.toUpperCase()} (${host})`]));
  const words = (name) => hosts.get(name) ?? (name ? "Another FDSN service" : "Choose…");
  const agency = select(["", ...hosts.keys(), ANOTHER], "", () => (addressField.hidden = agency.value !== ANOTHER), words);
  // It is hidden for a file, and the browser would still ask for it.
  agency.required = false;
  const input = (name, placeholder) => h("input", { name, placeholder, autocomplete: "off", spellcheck: "false" });
  const firstYear = new Date().getUTCFullYear() - FEED_YEARS;
  const [address, from, mag] = [input("url", "https://…/fdsnws/event/1"), input("start", `${firstYear}-01-01`), input("feed_mag", FEED_MAG)];
  const addressField = Object.assign(labelled(FEED_LABELS.url, address, "Of an FDSN event service."), { hidden: true });

  function read(request, isNew) {
    if (!agency.value) throw new Error("“Agency”: choose one.");
    const least = mag.value.trim() ? Number(mag.value) : Math.min(request.min_mag ?? FEED_MAG, FEED_MAG);
    if (!Number.isFinite(least)) throw new Error("“Smallest magnitude”: give a number, with a point for decimals.");
    const start = from.value.trim() || (isNew ? (request.learning_start ?? firstYear) : null);
    return { url: agency.value === ANOTHER ? address.value.trim() : agency.value, region: request.region, start, min_mag: least };
  }

  const fields = [labelled("Agency", agency, "The service goes on following it."), addressField, labelled(FEED_LABELS.start, from), labelled(FEED_LABELS.min_mag, mag)];
  return { element: h("div.fields", fields), read };
}

/** Show a feed's first reading, and start set-up once it has caught up. */
function followFeed(element, request, signal, back) {
  const path = route`/catalogs/${request.catalog}`;
  const [bar, words, trouble, lost, report] = [h("progress", { "aria-label": "Progress" }), h("p", { role: "status" }, "Waiting for the first reply."), h("div"), h("div"), h("div")];
  const stopped = new AbortController();
  const either = AbortSignal.any([signal, stopped.signal]);
  const setUp = () => submit(request, either).catch((error) => either.aborted || back(error));

  function show(feed) {
    const [from, until] = [feed.start, feed.read_until].map(Date.parse);
    if (until) bar.value = (until - from) / (Date.now() - from);
    fill(words, until ? `${feed.host} is read up to ${day(feed.read_until)}.` : `Waiting for ${feed.host}.`);
    fill(trouble, feed.error && caution(`${sentence(onScreen(feed.error))} The service keeps trying.`));
    if (feed.state === "current") setUp();
    return feed.state !== "current";
  }

  async function stop() {
    await send("DELETE", `${path}/feed`).catch((error) => error.status === 404 || Promise.reject(error));
    stopped.abort();
    back();
  }

  const help = h("p.help", "Set-up starts when this is done. Keep this view open, or come back to it in this tab.");
  fill(element, card("Reading the agency's earthquakes", bar, words, trouble, lost, help, report, h("div.actions", action("Stop and change the settings", stop, report))));
  keepReading(`${path}/feed`, show, lost, either);
}

async function showForm(pane, values, signal) {
  const again = values.again && get(route`/jobs/${values.again}`);
  const [{ catalogs }, { models }, { agencies }, types, earlier] = await Promise.all([get("/v1/catalogs"), get("/v1/models"), get("/v1/agencies"), bodies("post", "/v1/jobs"), again]);
  const stored = catalogs.map((catalog) => catalog.name);
  const waiting = values.feed && waitingFor(values.feed);
  const given = earlier?.request ?? (waiting || { catalog: values.catalog ?? values.feed });
  const name = h("input", { name: "name", required: true, autocomplete: "off", maxlength: LONGEST_NAME, value: given.name, oninput: describe });
  const [file, agency, region] = [await filePicker(name, stored, signal), agencyPicker(agencies), regionPicker(given.region, signal)];
  if (signal.aborted) return;

  const catalog = select(stored, given.catalog, show);
  const parts = { file: file.element, agency: agency.element, stored: h("div.fields", stored.length > 0 && labelled("Catalog", catalog)) };
  const first = waiting ? "agency" : stored.includes(given.catalog) ? "stored" : "file";
  const radios = Object.keys(SOURCES).map((value) => h("input", { type: "radio", name: "source", value, checked: value === first, disabled: value === "stored" && !stored.length, onchange: show }));
  const source = () => radios.find((radio) => radio.checked).value;
  const ownRegion = h("input", { type: "checkbox", checked: Boolean(given.region), onchange: show });
  const ownField = labelled("Choose the region myself", ownRegion, "Otherwise it is the box that holds all but far strays.");
  const schema = types.get("setup");
  const others = Object.keys(schema.properties).filter((one) => !["type", "name", "catalog", "region"].includes(one));
  const fields = fieldsOf(schema, others, given);
  const more = folded("Settings that set-up would choose", h("p.help", "Fill in any, and the others follow it."), h("div.fields", fields.elements()));
  more.open = others.some((one) => one in given);
  const [taken, reading, report] = [h("div.stack"), h("div"), h("div")];
  const sources = h("fieldset.field", h("legend", "Where are your earthquakes?"), h("div.checks", radios.map((radio) => h("label.check", radio, SOURCES[radio.value]))));
  const form = formOf(
    h("button.primary", "Set up a forecast"),
    start,
    report,
    card(null, sources, Object.values(parts)),
    card("Region", ownField, region.element),
    card(null, h("div.fields", labelled("Name", name, `Of the model, and of a new catalog. ${NAME_HELP}`)), taken, more),
  );
  let suggested = "";

  function describe() {
    const typed = name.value.trim();
    const adds = source() === "file" ? "The file's events will be added to it." : "It will follow this agency, in place of any other.";
    fill(
      taken,
      source() !== "stored" && stored.includes(typed) && notice(`There is already a catalog named ${typed}. ${adds}`),
      models.some((model) => model.name === typed) && notice(`There is already a model named ${typed}. Set-up will store a new version of it.`),
    );
  }

  function show() {
    for (const [one, part] of Object.entries(parts)) part.hidden = one !== source();
    if (name.value === suggested) name.value = suggested = source() === "stored" ? catalog.value.slice(0, LONGEST_NAME) : "";
    ownField.hidden = source() === "agency";
    region.element.hidden = !ownField.hidden && !ownRegion.checked;
    describe();
    if (region.element.hidden) return;
    region.start();
    region.showCatalog(source() === "stored" && catalog.value);
  }

  function wait(request) {
    form.hidden = true;
    followFeed(reading, request, signal, (error) => {
      sessionStorage.removeItem(WAITING);
      remember({ feed: null });
      fill(reading);
      fill(report, error && failure(error));
      form.hidden = false;
      show();
      name.focus();
    });
  }

  async function start() {
    const own = name.value.trim();
    const request = { type: "setup", name: own, catalog: source() === "stored" ? catalog.value : own, ...fields.read(), ...(!region.element.hidden && { region: region.read() }) };
    if (source() === "file") await file.store();
    if (source() !== "agency") return submit(request, signal);
    const json = agency.read(request, !catalogs.find((one) => one.name === own)?.events);
    await intoCatalog(own, stored, (path) => send("PUT", `${path}/feed`, { json })).catch((error) => {
      throw error.detail ? new Error(sentence(onScreen(error.detail, FEED_LABELS))) : error;
    });
    sessionStorage.setItem(WAITING, JSON.stringify(request));
    if (signal.aborted) return;
    remember({ feed: own, again: null, catalog: null });
    wait(request);
  }

  fill(pane, heading("Start", "Set-up chooses the settings, fits several models, tests them on time that they have not seen, and issues the best one's forecast."), reading, form);
  if (waiting) wait(waiting);
  else show();
}

export async function show(root, values, signal) {
  const [steps, pane] = [h("ol.steps", { "aria-label": "Steps" }, stepsAt(0)), h("div.stack.loose")];
  fill(root, h("div.pane.alone", steps, pane));
  if (!values.id) return showForm(fill(pane, h("p.loading", "Loading the form…")), values, signal);
  const changed = (job) => fill(steps, stepsAt(job.state === "succeeded" ? 2 : 1));
  await watchJob(pane, values.id, signal, { again: link("start", { again: values.id }), links: onwards, results, changed });
}
