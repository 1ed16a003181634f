// The map view: one model's forecasts, with a place's reason and the model's skill beside them.

import { current, go, link, remember } from "../address.js";
import { get, getQuietly, isActive, pause, poll, route } from "../api.js";
import { emptyState, failure, fill, h, linkButton, loading } from "../dom.js";
import { createMap } from "../map/base.js";
import { bringIntoView, keepView, onPick } from "../map/viewport.js";
import { skillPanel } from "../skill/panel.js";
import { moment, parseTime } from "../words.js";
import { about, activity, concerns, noForecast, noMapThen, whyUnavailable } from "./about.js";
import { downloads } from "./downloads.js";
import { Frames } from "./frames.js";
import { frameAt, locate, versionOf } from "./issues.js";
import { legend } from "./legend.js";
import { carriedTo, modelPicker, noSuchModel } from "./models.js";
import { parsePlace, placeAt, placePanel } from "./place.js";
import { Stage } from "./stage.js";
import { timeline } from "./timeline.js";

const USUAL_LAYERS = "earthquakes,targets";
const AHEAD = 3;
const [BUSY_POLL_MS, IDLE_POLL_MS] = [1500, 4000];
// How long a map waits: for the one asked for before it, for its layers and place, and in play for those again.
const [QUEUE_MS, LAYERS_MS, PLAYED_LAYERS_MS] = [300, 150, 2000];

class ForecastView {
  /** What is on the screen. `#wish` is what the user asked for: with no time, the latest as it changes. */
  frame = null;
  #wish;
  #wanted = null;
  #asked = 0;
  #shown = 0;
  #listed = 0;
  #fetching = null;
  #jobs = null;
  #layersChosen;

  constructor(root, model, values, signal) {
    Object.assign(this, { model, signal, catalog: null, freed: [], outdated: false, instead: values.show });
    const { time, version, issue } = values;
    this.#wish = history.state?.followsLatest ? {} : { time: time ? parseTime(time) ?? time : null, version, issue };
    this.frames = new Frames(model.name);
    this.switchedOn = new Set((values.layers ?? USUAL_LAYERS).split(","));
    this.#layersChosen = values.layers != null;
    this.picker = modelPicker(model.name, (other) => this.#switchModel(other));
    this.versions = h("select", { id: "version", "aria-label": "Model version", hidden: true, onchange: () => this.#switchVersion() });
    this.parts = { about: h("div.stack"), activity: h("div.stack"), cover: h("div.cover", loading("Loading the map…")), pending: h("p.pending", { role: "status" }) };
    this.sheet = h("div.map", { role: "application", "aria-label": "Forecast map. Arrow keys pan, plus and minus zoom, and Enter picks the place in the middle." });
    this.legend = legend(this.switchedOn, (name, on) => this.#switchLayer(name, on), (name) => this.#showInstead(name));
    const moves = { step: (frame) => this.#step(frame), seek: (time) => this.#wishFor({ time, version: this.#wish.version }), rested: () => this.#record() };
    this.timeline = timeline(this.frames, moves, signal);
    this.skill = skillPanel(model, { changed: () => this.#targetsChanged(), visit: (target) => this.#visit(target) });
    const settings = h("a", { href: link("models", { name: model.name }) }, "Settings");
    const heading = h("div.titled", h("h2", h("label", { for: "model" }, "Model")), settings);
    const left = h("div.column.left", h("section.about.stack", heading, h("div.pickers", this.picker.element, this.versions), whyUnavailable(model), this.parts.about, this.parts.activity));
    const stage = h("div.stage", h("div.frame", this.sheet, this.parts.pending, this.parts.cover), this.timeline.element, this.legend.element);
    const right = h("div.column.right", this.skill.element);
    fill(root, h("div.forecast", h("h1.unseen", `Forecasts of ${model.name}`), left, stage, right));

    this.map = createMap(this.sheet, signal);
    this.stage = new Stage(this.map, this.frames, () => this.legend.update(this.cells, this.stage));
    this.place = placePanel(this.stage, (place) => this.#choose(place, true));
    this.downloads = downloads(this.map, this.stage, (frame) => this.skill.jobScoring(frame)?.id);
    left.append(this.place.element);
    right.append(this.downloads.element);
    this.sheet.after(this.place.chip);
    keepView(this.map, values, model.config.region, signal);
    onPick(this.map, (point) => this.frame && this.#choose(placeAt(point)));
    this.place.choose(parsePlace(values.place ?? ""));
  }

  #switchModel(other) {
    const { time, layers, show, legend } = current().values;
    // One who chose no time is better served by the other model's latest map than by none.
    go("map", { ...carriedTo(other, this.map), time, layers, show, legend }, { state: { orLatest: this.#wish.time == null } });
  }

  #switchVersion() {
    const wish = { time: this.#wish.time ?? this.frame?.valid_from, version: this.versions.value };
    this.#wishFor(this.#wish.time != null || locate(this.frames.all, wish).frame ? wish : { version: wish.version });
  }

  #choose(place, pan) {
    this.place.choose(place);
    remember({ place: place && `${place.latitude},${place.longitude}` });
    if (pan && place) bringIntoView(this.map, place);
    if (this.frame) this.#showPlace();
  }

  #showPlace() {
    return this.place.show(this.frame, this.cells.map, this.#wish.version);
  }

  #visit(target) {
    this.timeline.visit(target.time);
    this.#choose(parsePlace(`${target.latitude},${target.longitude}`), true);
    this.sheet.scrollIntoView({ block: "nearest" });
  }

  #switchLayer(name, on) {
    this.switchedOn[on ? "add" : "delete"](name);
    this.#layersChosen = true;
    remember({ layers: [...this.switchedOn].filter(Boolean).join() });
    this.#drawLayers();
  }

  #showInstead(name) {
    this.instead = name;
    this.#show(this.#wanted);
  }

  #targetsChanged() {
    this.timeline.layOut(this.skill.targets());
    if (this.frame) this.#drawLayers();
  }

  #drawLayers() {
    return this.stage.draw(this.frame, this.cells, this.switchedOn, this.skill.targetsDuring(this.frame));
  }

  #followSkill(version) {
    this.skill.follow(version, this.frames.all.some((frame) => frame.provenance.prospective && versionOf(frame) === version));
  }

  /** Make the address, the date and the version name what is on the screen. */
  #record() {
    if (this.signal.aborted) return;
    // With no map on the screen, it is the one that could not be loaded, if any.
    const frame = this.frame ?? this.#wanted;
    const { time: wished, version: pinned } = this.#wish;
    const time = !frame || (wished && frameAt([frame], wished)) ? wished : frame.valid_from;
    const version = frame ? versionOf(frame) : pinned;
    remember({ version, time, issue: frame?.version, ...(this.cells && { show: this.cells.name || null }) }, { followsLatest: wished == null && pinned == null });
    this.timeline.name(this.frame, time);
    this.versions.value = version ?? this.model.version;
  }

  #prepare(frame) {
    return Promise.allSettled([this.stage.prepare(frame, this.instead, this.switchedOn, this.cells.map, this.skill.targetsDuring(frame)), this.place.prepare(frame, this.cells.map)]);
  }

  /** Change all parts of the screen at once. Resolves when the layers and the place have come too. */
  #draw(frame, cells) {
    Object.assign(this, { frame, cells });
    for (const [name, { shown }] of Object.entries(cells.map.marked_tables)) if (shown && !this.#layersChosen) this.switchedOn.add(name);
    this.parts.cover.hidden = true;
    const latest = frame.url === locate(this.frames.all, {}).frame?.url;
    const replaced = () => this.#wishFor({ time: frame.valid_from });
    fill(this.parts.about, about(frame, cells.map, { model: this.model, catalog: this.catalog, latest, replaced }));
    this.#followSkill(versionOf(frame));
    this.downloads.update(frame, cells);
    this.#record();
    this.sheet.dataset.validFrom = frame.valid_from;
    return Promise.all([this.#drawLayers(), this.#showPlace()]);
  }

  /** Take away all that describes a forecast, and say why there is none. */
  #blank(...why) {
    [this.frame, this.cells, this.#shown] = [null, null, ++this.#asked];
    delete this.sheet.dataset.validFrom;
    this.stage.clear();
    this.place.hide();
    this.downloads.update();
    for (const part of [this.parts.about, this.parts.pending]) fill(part);
    fill(this.parts.cover, h("div.empty", why)).hidden = false;
    this.#record();
  }

  /** Draw a forecast, and resolve to whether that could be done. While the slider is dragged, some are passed over. */
  async #show(frame) {
    const turn = ++this.#asked;
    this.timeline.point((this.#wanted = frame));
    fill(this.parts.pending, `Loading the map of ${moment(frame.valid_from)}…`);
    await Promise.race([this.#fetching, pause(QUEUE_MS)]);
    if (turn !== this.#asked) return true;
    try {
      const rest = this.frame?.kind === frame.kind && this.#prepare(frame);
      const fetched = this.stage.cells(frame, this.instead);
      this.#fetching = fetched.catch(() => {});
      const cells = await fetched;
      await Promise.race([rest, pause(LAYERS_MS)]);
      if (this.signal.aborted || turn < this.#shown) return true;
      this.#shown = turn;
      if (turn === this.#asked) fill(this.parts.pending);
      const whole = this.#draw(frame, cells);
      if (this.timeline.isPlaying()) {
        const next = this.frames.list.indexOf(frame) + 1;
        for (const ahead of this.frames.list.slice(next, next + AHEAD)) this.#prepare(ahead);
        await Promise.race([whole, pause(PLAYED_LAYERS_MS)]);
      }
      return true;
    } catch (error) {
      if (turn !== this.#asked) return true;
      this.#blank(h("h2", "The map could not be loaded"), failure(error, () => this.#show(this.#wanted)));
      return false;
    }
  }

  #step(frame) {
    const { version } = this.#wish;
    this.#wish = { time: frame.valid_from, version, issue: version && frame.version };
    return this.#show(frame);
  }

  /** Show what is asked for, or say that it has no map. A forecast that is `held` stays while it is listed. */
  #wishFor(wish, held) {
    const { list, frame: found, version } = locate(this.frames.all, wish);
    const frame = list.find(({ url }) => url === held?.url) ?? found;
    [this.#wish, this.frames.list] = [{ time: wish.time, version, issue: version && wish.issue }, list];
    this.timeline.layOut(this.skill.targets());
    if (frame) return this.#show(frame);
    this.timeline.point((this.#wanted = null), wish.time);
    this.#followSkill(list.length ? versionOf(frameAt(list)) : this.model.version);
    const open = (other) => (other ? this.#step(other) : this.#wishFor({}));
    const freed = locate(this.freed, wish).frame;
    return this.#blank(this.frames.all.length ? noMapThen(this.model, list, { ...this.#wish, freed }, open) : noForecast(this.model, this.#jobs ?? []));
  }

  /** Read the list of forecasts again, and stay at the chosen time or else at the latest. */
  async refresh() {
    const turn = ++this.#listed;
    const [issues, catalog] = await Promise.all([this.frames.everyIssue(), get(route`/catalogs/${this.model.config.catalog}`).catch(() => null)]);
    if (this.signal.aborted || turn !== this.#listed) return;
    const all = issues.filter((frame) => !frame.freed_at);
    [this.frames.all, this.freed, this.catalog] = [all, issues.filter((frame) => frame.freed_at), catalog];
    const versions = [...new Set([this.model.version, ...all.map(versionOf)])].sort((a, b) => b - a);
    const shown = this.frame && versionOf(this.frame);
    fill(this.versions, versions.map((value) => h("option", { value, selected: value === shown }, `Version ${value}`))).hidden = versions.length < 2;
    if (history.state?.orLatest && !locate(all, this.#wish).frame) this.#wish = {};
    // Read only now, as the user may have stepped on while the answers were on their way.
    this.#wishFor(this.#wish, this.#wish.time != null && this.#wanted);
  }

  /** Follow the jobs and models, as they may bring new maps or scores, or take this model away. */
  async watch() {
    const ended = (jobs) => jobs.filter((job) => concerns(job, this.model) && !isActive(job)).map((job) => job.id).join();
    try {
      const [{ jobs }, { models }] = await Promise.all([getQuietly("/v1/jobs", { limit: 50 }), getQuietly("/v1/models")]);
      if (this.signal.aborted) return null;
      const model = models.find(({ name }) => name === this.model.name);
      // The view is built anew for a deleted model, and for another that has taken its name.
      if (!model || (model.created_at !== this.model.created_at && model.version <= this.model.version)) {
        go("map", current().values, { replace: true, state: history.state });
        return null;
      }
      // A job that ended as the view opened is caught by its time.
      const news = this.#jobs ? ended(jobs) !== ended(this.#jobs) : jobs.some((job) => Date.now() - Date.parse(job.finished_at) < BUSY_POLL_MS * 2);
      this.outdated ||= news || model.version !== this.model.version;
      [this.#jobs, this.model] = [jobs, model];
      this.picker.offer(models);
      fill(this.parts.activity, activity(jobs, model));
      if (this.outdated) {
        this.frames.forget();
        this.place.forgetHistory();
        this.skill.refresh();
      }
      if (this.outdated || !this.frames.all.length) await this.refresh();
      this.outdated = false;
      return jobs.some(isActive) ? BUSY_POLL_MS : IDLE_POLL_MS;
    } catch (error) {
      fill(this.parts.activity, failure(error));
      return IDLE_POLL_MS;
    }
  }
}

function showNoModel(root, signal) {
  const text = "Start from a catalog of earthquakes, or from an agency's. The map will appear here.";
  fill(root, emptyState("No models yet", text, linkButton("Start", link("start"), "primary"), linkButton("Add a catalog", link("catalogs")), linkButton("Set up a model", link("models"))));
  poll(signal, async () => {
    const found = await getQuietly("/v1/models").catch(() => null);
    if (!found?.models.length || signal.aborted) return BUSY_POLL_MS * 2;
    go("map");
    return null;
  }, BUSY_POLL_MS);
}

export async function show(root, values, signal) {
  const { models } = await get("/v1/models");
  if (signal.aborted) return;
  if (!models.length && !values.model) return showNoModel(root, signal);
  const model = values.model ? models.find(({ name }) => name === values.model) : models[0];
  if (!model) return fill(root, noSuchModel(values.model, "map"));
  remember({ model: model.name });
  const view = new ForecastView(root, model, values, signal);
  view.picker.offer(models);
  await view.refresh();
  poll(signal, () => view.watch(), BUSY_POLL_MS / 3);
}
