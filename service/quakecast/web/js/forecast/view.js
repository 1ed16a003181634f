// The map view: one model's forecasts, with a place's reason and the model's skill beside them.

import { go, link, numbers, remember } from "../address.js";
import { get, getQuietly, isActive, poll, route } from "../api.js";
import { emptyState, failure, fill, h, linkButton, loading } from "../dom.js";
import { createMap, fit } from "../map/base.js";
import { boundsOf, near } from "../map/region.js";
import { skillPanel } from "../skill/panel.js";
import { wrapped } from "../words.js";
import { about, activity, downloads, noForecast, whyUnavailable } from "./about.js";
import { Frames } from "./frames.js";
import { legend } from "./legend.js";
import { parsePlace, placePanel } from "./place.js";
import { Stage } from "./stage.js";
import { timeline } from "./timeline.js";

const USUAL_LAYERS = "earthquakes,targets";
const AHEAD = 3;
const [BUSY_POLL_MS, IDLE_POLL_MS] = [1500, 10_000];

const option = (model) => h("option", { value: model.name }, `${model.name} · ${model.kind}`);

class ForecastView {
  frame = null;
  #wanted = null;
  #asked = 0;
  #drawing = null;
  #jobs = [];
  #layersChosen;

  constructor(root, model, values, signal) {
    Object.assign(this, { model, values, signal, catalog: null, instead: values.show });
    this.frames = new Frames(model.name);
    this.switchedOn = new Set((values.layers ?? USUAL_LAYERS).split(","));
    this.#layersChosen = values.layers != null;
    this.picker = h("select", { id: "model", onchange: () => go("map", { model: this.picker.value }) });
    this.parts = { about: h("div.stack"), activity: h("div.stack"), cover: h("div.cover", loading("Loading the map…")), downloads: h("section.stack.downloads") };
    this.sheet = h("div.map", { role: "application", "aria-label": "Forecast map. Arrow keys pan, plus and minus zoom, and Enter picks the place in the middle." });
    this.legend = legend(this.switchedOn, (name, on) => this.#switchLayer(name, on), (name) => this.#showInstead(name));
    this.timeline = timeline(this.frames, { seek: (index) => this.seek(index), rested: () => this.#rest() }, signal);
    this.skill = skillPanel(model, { changed: () => this.#targetsChanged(), visit: (target) => this.#visit(target) });
    const settings = h("a", { href: link("models", { name: model.name }) }, "Settings");
    const left = h("div.column.left", h("section.about.stack", h("div.titled", h("h2", h("label", { for: "model" }, "Model")), settings), this.picker, whyUnavailable(model), this.parts.about, this.parts.activity));
    const stage = h("div.stage", h("div.frame", this.sheet, this.parts.cover), this.timeline.element, this.legend.element);
    fill(root, h("div.forecast", h("h1.unseen", `Forecasts of ${model.name}`), left, stage, h("div.column.right", this.skill.element, this.parts.downloads)));

    this.map = createMap(this.sheet, signal);
    this.stage = new Stage(this.map, this.frames);
    this.place = placePanel(model.name, this.stage, (place) => this.#choose(place, true));
    left.append(this.place.element);
    this.sheet.after(this.place.chip);
    this.#placeMap();
    this.place.choose(parsePlace(values.place ?? ""));
  }

  #placeMap() {
    const view = numbers(this.values.view, 3);
    if (view) this.map.setView(view.slice(0, 2), view[2]);
    else fit(this.map, boundsOf(this.model.config.region));
    const pick = ({ lat, lng }) => this.frame && this.#choose(parsePlace(`${lat.toFixed(2)},${wrapped(lng).toFixed(2)}`));
    this.map.on("click", ({ latlng }) => pick(latlng));
    this.sheet.addEventListener("keydown", ({ key, target }) => key === "Enter" && target === this.sheet && pick(this.map.getCenter()));
    this.map.on("moveend", () => {
      const { lat, lng } = this.map.getCenter();
      if (!this.signal.aborted) remember({ view: `${lat.toFixed(3)},${lng.toFixed(3)},${this.map.getZoom().toFixed(2)}` });
    });
  }

  #choose(place, pan) {
    this.place.choose(place);
    remember({ place: place && `${place.latitude},${place.longitude}` });
    const point = place && [place.latitude, near(place.longitude, this.map.getCenter().lng)];
    if (pan && point && !this.map.getBounds().contains(point)) this.map.panTo(point, { animate: false });
    this.place.show(this.frame, this.cells.map);
  }

  #visit(target) {
    if (!this.frame) return;
    this.timeline.jump(this.frames.indexAt(target.time));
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
    remember({ show: (this.instead = name || null) });
    this.seek(this.#wanted, false);
  }

  #targetsChanged() {
    this.timeline.layOut(this.skill.targets());
    if (this.frame) this.#drawLayers();
  }

  async #drawLayers() {
    await this.stage.draw(this.frame, this.cells, this.switchedOn, this.skill.targetsDuring(this.frame));
    this.legend.update(this.cells, this.stage);
  }

  #followSkill(version) {
    this.skill.follow(version, this.frames.list.some(({ provenance }) => provenance.prospective && provenance.model_version === version));
  }

  #describe() {
    const latest = this.frame.url === this.frames.list[this.frames.indexAt()].url;
    fill(this.parts.about, about(this.frame, this.model, this.catalog, latest));
  }

  /** What is not worth doing for each forecast while they play. */
  #rest() {
    if (this.chosenTime) remember({ time: this.chosenTime });
    this.place.show(this.frame, this.cells.map);
  }

  async #draw(index) {
    const frame = this.frames.list[index];
    // After the first map, the old one stays until the new one has its layers, so nothing flickers.
    if (this.frame?.kind === frame.kind) await this.stage.prepare(frame, this.instead, this.switchedOn, this.cells.map);
    const cells = await this.stage.cells(frame, this.instead);
    if (this.signal.aborted) return;
    Object.assign(this, { frame, cells });
    for (const [name, { shown }] of Object.entries(cells.map.marked_tables)) if (shown && !this.#layersChosen) this.switchedOn.add(name);
    this.parts.cover.hidden = true;
    this.place.element.hidden = false;
    this.#drawLayers();
    this.legend.update(cells, this.stage);
    this.#describe();
    this.#followSkill(frame.provenance.model_version);
    if (!this.parts.downloads.firstChild) fill(this.parts.downloads, downloads(this.frames, () => [this.frame, this.cells.name]));
    this.sheet.dataset.validFrom = frame.valid_from;
    if (this.timeline.isPlaying()) this.place.show(frame, cells.map, true);
    else this.#rest();
    const ahead = this.timeline.isPlaying() ? this.frames.list.slice(index + 1, index + 1 + AHEAD) : [];
    for (const next of ahead) this.stage.prepare(next, this.instead, this.switchedOn, cells.map).catch(() => {});
  }

  /** Draw a forecast. Of those that are asked for meanwhile, only the last is drawn. */
  seek(index, chosen = true) {
    if (chosen) this.chosenTime = this.frames.list[index].valid_from;
    this.timeline.point((this.#wanted = index));
    this.#asked++;
    const drawAll = async () => {
      try {
        for (let drawn = 0; drawn !== this.#asked; ) {
          drawn = this.#asked;
          await this.#draw(this.#wanted);
        }
        return true;
      } catch (error) {
        this.#cover(h("h2", "The map could not be loaded"), failure(error, () => this.seek(this.#wanted, false)));
        return false;
      }
    };
    return (this.#drawing ??= drawAll().finally(() => (this.#drawing = null)));
  }

  #cover(...content) {
    fill(this.parts.cover, h("div.empty", content)).hidden = false;
  }

  offer(models) {
    const names = (items) => items.map((item) => item.name ?? item.value).join();
    if (names(models) !== names([...this.picker.options])) fill(this.picker, models.map(option)).value = this.model.name;
    this.model = models.find((model) => model.name === this.model.name) ?? this.model;
  }

  /** Read the list of forecasts again, and stay at the chosen time or else at the latest. */
  async refresh() {
    const [list, catalog] = await Promise.all([this.frames.inForce(), get(route`/catalogs/${this.model.config.catalog}`).catch(() => null)]);
    // Only now, as the user may have stepped on while the answers were on their way.
    const held = this.frames.list[this.#wanted];
    [this.frames.list, this.catalog] = [list, catalog];
    this.timeline.layOut(this.skill.targets());
    if (!this.frames.list.length) {
      this.#followSkill(this.model.version);
      return this.#cover(noForecast(this.model, this.#jobs));
    }
    const same = this.chosenTime ? this.frames.list.findIndex((frame) => frame.url === held?.url) : -1;
    await this.seek(same >= 0 ? same : this.frames.indexAt(this.chosenTime ?? this.values.time), false);
  }

  /** Follow the jobs, as the end of one may bring new models, maps or scores. */
  async watch() {
    const ended = (jobs) => jobs.filter((job) => job.request.model === this.model.name && !isActive(job)).map((job) => job.id).join();
    try {
      const [{ jobs }, { models }] = await Promise.all([getQuietly("/v1/jobs", { limit: 50 }), getQuietly("/v1/models")]);
      if (this.signal.aborted) return null;
      // A job that ended as the view opened is caught by its time.
      const since = this.watched ? ended(jobs) !== ended(this.#jobs) : jobs.some((job) => Date.now() - Date.parse(job.finished_at) < BUSY_POLL_MS * 2);
      this.watched = true;
      this.#jobs = jobs;
      this.offer(models);
      fill(this.parts.activity, activity(jobs, this.model));
      if (since) {
        this.frames.forgetEarthquakes();
        this.place.forgetHistory();
        this.skill.refresh();
      }
      if (since || !this.frames.list.length) await this.refresh();
      return jobs.some(isActive) ? BUSY_POLL_MS : IDLE_POLL_MS;
    } catch (error) {
      fill(this.parts.activity, failure(error));
      return IDLE_POLL_MS;
    }
  }
}

function showNoModel(root, signal) {
  const text = "Add a catalog of earthquakes, set up a model on it, and run a forecast job. Its map will appear here.";
  fill(root, emptyState("No models yet", text, linkButton("Add a catalog", link("catalogs"), "primary"), linkButton("Set up a model", link("models"))));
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
  if (!models.length) return showNoModel(root, signal);
  const model = values.model ? models.find(({ name }) => name === values.model) : models[0];
  if (!model) {
    const text = `This service has no model named ${values.model}. It may have been deleted.`;
    return fill(root, emptyState("No such model", text, linkButton("See the other models", link("map"), "primary")));
  }
  remember({ model: model.name });
  const view = new ForecastView(root, model, values, signal);
  view.offer(models);
  await view.refresh();
  poll(signal, () => view.watch());
}
