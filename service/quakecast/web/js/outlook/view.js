// The outlook view: the chances of earthquakes in an area, from a rate model's latest forecast.

import { current, go, link, remember } from "../address.js";
import { get, getQuietly, pause, poll, route, send } from "../api.js";
import { caution, emptyState, facts, failure, fill, h, linkButton, loading, warnings } from "../dom.js";
import { catalogRow, noForecast, standing, whyUnavailable } from "../forecast/about.js";
import { Frames } from "../forecast/frames.js";
import { legendBox, ramp } from "../forecast/legend.js";
import { carriedTo, modelPicker, noSuchModel } from "../forecast/models.js";
import { Stage } from "../forecast/stage.js";
import { createMap } from "../map/base.js";
import { keepView } from "../map/viewport.js";
import { rateHeadline } from "../skill/rates.js";
import { ago, chance, minute, period, quotedMag } from "../words.js";
import { areaChooser, areaWords } from "./area.js";
import { byMagnitude, cards, distinct, horizonName } from "./chances.js";
import { followChanges } from "./changes.js";
import { shocksPanel } from "./shocks.js";
import { trendPanel } from "./trend.js";

// Damage begins at about magnitude 5.
const USUAL_MAG = 4.95;
// An outlook also ages, and shocks come, with no new forecast.
const [MODELS_POLL_MS, RENEW_MS, BURST_MS] = [4000, 60_000, 250];

const isRate = (model) => model.forecast_kind === "rate";
const nearest = (values, to) => values.reduce((best, value) => (Math.abs(value - to) < Math.abs(best - to) ? value : best));

class OutlookView {
  #turn = 0;
  #drawn = {};
  #askedAt = 0;
  #renewing = null;
  #isDue = false;

  constructor(root, model, values, signal) {
    Object.assign(this, { model, signal, mag: Number(values.mag ?? NaN) || USUAL_MAG });
    this.frames = new Frames(model.name);
    this.picker = modelPicker(model.name, (other) => {
      const { radius, area, mag, legend } = current().values;
      go("outlook", { ...carriedTo(other, this.map), radius, area, mag, legend });
    });
    this.mags = h("select", { id: "magnitude", "aria-label": "Magnitude", hidden: true, onchange: () => this.#chooseMag() });
    this.parts = {
      chances: h("div.stack", { "aria-live": "polite" }),
      about: h("div.stack"),
      skill: h("div"),
      key: h("div"),
      live: h("span.live", { role: "status" }),
      lost: h("div"),
      cover: h("div.cover", loading("Loading the map…")),
      pending: h("p.pending", { role: "status" }),
    };
    const { chances, about, skill, key, live, lost, cover, pending } = this.parts;
    this.sheet = h("div.map", { role: "application", "aria-label": "Outlook map. Arrow keys pan, plus and minus zoom, and Enter picks the place in the middle." });
    this.chip = h("button.chip.small", { type: "button", onclick: () => chances.scrollIntoView({ block: "center", behavior: "smooth" }) });
    this.legend = legendBox(key, matchMedia("(max-width: 820px)").matches ? "folded" : "open");
    const [left, right] = [h("div.column.left"), h("div.column.right")];
    const stage = h("div.stage", h("div.frame", this.sheet, this.chip, pending, cover), this.legend);
    fill(root, h("div.forecast.outlook", h("h1.unseen", `Outlook of ${model.name}`), left, stage, right));

    this.map = createMap(this.sheet, signal);
    this.stage = new Stage(this.map, this.frames);
    keepView(this.map, values, model.config.region, signal);
    this.where = areaChooser(this.map, (marks) => this.stage.mark("place", marks), values, () => this.load());
    this.trend = trendPanel((area, at) => this.#ask(area, at));
    this.shocks = shocksPanel((marks) => this.stage.mark("reason", marks));
    fill(left, this.where.element, h("section.chances.stack", h("div.titled", h("h2", "Chance of at least one"), this.mags), lost, chances));
    const heading = h("div.titled", h("h2", h("label", { for: "model" }, "Model")), live);
    fill(right, h("section.source.stack", heading, this.picker.element, whyUnavailable(model), about, skill), this.trend.element, this.shocks.element);
  }

  #ask(area, at, unasked) {
    const path = route`/models/${this.model.name}/outlook`;
    return area.region ? send("POST", path, { json: { ...area, at }, unasked }) : send("GET", path, { query: { ...area, at }, unasked });
  }

  #chooseMag() {
    remember({ mag: (this.mag = Number(this.mags.value)) });
    this.load();
  }

  /** Fill a part unless it already shows the same, as it may hold the focus or be read aloud. */
  #fillIfNew(name, shows, content) {
    if (this.#drawn[name] !== (this.#drawn[name] = JSON.stringify(shows))) fill(this.parts[name], content());
  }

  #drawChances(answer, area, mag, refusal, layers) {
    const mags = distinct(answer.rows, "min_mag");
    if (String(mags) !== String([...this.mags.options].map(({ value }) => value))) fill(this.mags, mags.map((value) => h("option", { value }, `M ${quotedMag(value)}+`)));
    Object.assign(this.mags, { hidden: false, value: mag });
    const rows = answer.rows.filter((row) => row.min_mag === mag);
    const week = rows.find((row) => row.days === nearest(distinct(rows, "days"), 7));
    fill(this.chip, refusal ? "No outlook there" : `${horizonName(week.days)}, M ${quotedMag(mag)}+: ${chance(week.probability)}`);
    const stale = answer.stale && caution(h("strong", "Not current. "), `These chances count from ${ago(answer.valid_from)}, and later earthquakes may be missing.`);
    const unvarying = layers && !layers.includes("background") && " This model gives no separate ordinary rate, so it is compared with itself.";
    // What changes the meaning of these very numbers is not folded away.
    const [pressing, others] = [true, false].map((wanted) => answer.warnings.filter((text) => /^(Only|This forecast does not allow)/.test(text) === wanted));
    this.#fillIfNew("chances", [answer.forecasts, area, mag, refusal?.message, answer.stale, unvarying, pressing, others.length], () =>
      refusal
        ? caution(/outside the region/.test(refusal.detail) ? "That is outside this model's region. Choose a place within the coloured map." : refusal.message)
        : [
            h("p.scope", h("strong", areaWords(area)), h("span.aside", `From ${minute(answer.valid_from)} UTC`)),
            stale,
            pressing.map((text) => caution(text)),
            cards(rows),
            byMagnitude(answer.rows),
            h("p.help", `From ${answer.basis}.`, unvarying),
            warnings(others),
          ]);
  }

  #drawAbout(answer, catalog) {
    const { model_version: version, prospective } = answer.provenance;
    const valid = ["Forecast", h("span.period", period(answer.valid_from, answer.valid_until)), h("span.aside", standing(answer, true), ` Version ${version}, ${prospective ? "prospective" : "not prospective"}`)];
    const about = facts([valid, catalogRow(catalog)]);
    this.#fillIfNew("about", about.textContent, () => about);
    const onMap = { model: this.model.name, version, time: answer.valid_from, issue: answer.provenance.version };
    const open = h("a", { href: link("map", onMap), onclick: () => (open.href = link("map", { ...carriedTo(this.model, this.map), ...onMap })) }, "Maps, skill and downloads");
    const say = (...words) => this.#drawn.version === version && this.#fillIfNew("skill", [words, onMap], () => h("p.help", words, open));
    if (this.#drawn.version !== (this.#drawn.version = version)) say();
    getQuietly(route`/models/${this.model.name}/skill`, { version }).then(({ evaluate }) => say(evaluate && `${rateHeadline(evaluate.result)}. `), () => say());
  }

  #drawMap(cells, answer, mag) {
    const { cover, key } = this.parts;
    this.legend.hidden = !(cover.hidden = !(cells instanceof Error));
    if (cells instanceof Error) {
      this.stage.clear();
      delete this.sheet.dataset.validFrom;
      return fill(cover, h("div.empty", h("h2", "The map could not be loaded"), failure(cells, () => this.load())));
    }
    this.stage.draw(cells, { map: cells, name: mag, shown: cells }, new Set(), null);
    fill(key, ramp(cells, this.stage.scale), h("p.meaning", period(cells.valid_from, cells.valid_until)), h("ul", h("li", h("i.key.reason"), "Recent large shock")));
    this.sheet.dataset.validFrom = answer.valid_from;
  }

  /** Take away all that came from a forecast, and say why there is none. */
  #blank(why) {
    this.#drawn = {};
    this.stage.clear();
    this.trend.clear();
    delete this.sheet.dataset.validFrom;
    for (const part of [this.chip, ...["chances", "about", "skill", "pending", "lost"].map((name) => this.parts[name])]) fill(part);
    this.legend.hidden = this.mags.hidden = true;
    fill(this.parts.cover, h("div.empty", why)).hidden = false;
  }

  /** Read the outlook, and the map of the very forecast that gave it. With `quietly`, the old ones stay meanwhile. */
  async load(quietly = false) {
    const [turn, area] = [++this.#turn, this.where.area()];
    // This reading may take the place of one that the user is waiting for.
    quietly &&= Boolean(this.#drawn.chances);
    this.#askedAt = Date.now();
    if (!quietly) {
      this.#drawn.chances = null;
      fill(this.parts.chances, loading("Loading the chances…"));
      fill(this.chip);
      this.trend.clear(loading("Loading the earlier forecasts…"));
      if (this.#drawn.mag != null && this.#drawn.mag !== Number(this.mags.value)) fill(this.parts.pending, "Loading the map…");
    }
    try {
      let refusal = null;
      const catalog = getQuietly(route`/catalogs/${this.model.config.catalog}`).catch(() => null);
      const answer = await this.#ask(area, undefined, quietly).catch((error) => {
        if (error.status !== 422 || !Object.keys(area).length) throw error;
        refusal = error;
        return this.#ask({}, undefined, quietly);
      });
      const mag = nearest(distinct(answer.rows, "min_mag"), this.mag);
      const cells = await this.frames.map({ url: `${answer.forecasts.at(-1)}&min_mag=${mag}` }).catch((error) => error);
      const covered = await catalog;
      if (turn !== this.#turn || this.signal.aborted) return;
      const same = quietly && this.#drawn.from === answer.valid_from;
      Object.assign(this.#drawn, { mag, from: answer.valid_from });
      for (const part of [this.parts.pending, this.parts.lost]) fill(part);
      this.#drawChances(answer, area, mag, refusal, cells.layers);
      this.#drawMap(cells, answer, mag);
      this.#drawAbout(answer, covered);
      if (refusal) this.trend.clear(h("p.help", "There is no outlook for that area."));
      else this.trend.show({ model: this.model, answer, area, mag }, same);
      const known = Math.min(Date.now(), Date.parse(covered?.covers_until) || Infinity);
      this.shocks.show(this.model.config, known, answer.valid_from);
    } catch (error) {
      if (turn !== this.#turn || this.signal.aborted) return;
      if (quietly && error.status !== 404) return fill(this.parts.lost, failure({ message: `A newer forecast may be missing. ${error.message}` }, () => this.load()));
      const none = /has issued no forecast/.test(error.detail);
      this.#blank(none ? noForecast(this.model, []) : [h("h2", "The outlook could not be loaded"), failure(error, () => this.load())]);
      this.shocks.show(this.model.config, Date.now());
    }
  }

  /** Read again, once for a burst of changes. */
  renew() {
    const run = async () => {
      while (this.#isDue && !this.signal.aborted) {
        this.#isDue = false;
        await this.load(true);
        await pause(BURST_MS);
      }
    };
    this.#isDue = true;
    this.#renewing ??= run().finally(() => (this.#renewing = null));
  }

  connected(isOpen) {
    fill(this.parts.live, isOpen ? "Following new forecasts" : "Reconnecting…").classList.toggle("open", isOpen);
  }

  /** The stream tells of forecasts alone, and not of a model that is changed or deleted. */
  async watch() {
    const { models } = await getQuietly("/v1/models").catch(() => ({}));
    if (this.signal.aborted) return null;
    if (!models) return MODELS_POLL_MS;
    const model = models.find(({ name }) => name === this.model.name);
    if (model?.created_at !== this.model.created_at) {
      go("outlook", current().values, { replace: true });
      return null;
    }
    this.picker.offer(models.filter(isRate));
    if (Date.now() - this.#askedAt > RENEW_MS) this.renew();
    return MODELS_POLL_MS;
  }
}

/** A model that is kept up to date comes first, and then one that looks the least far ahead. */
function usualModel(models) {
  const [first] = models.filter(isRate).sort((a, b) => b.has_forecast - a.has_forecast || b.scheduled - a.scheduled || a.config.horizon_days - b.config.horizon_days);
  return first;
}

export async function show(root, values, signal) {
  const { models } = await get("/v1/models");
  if (signal.aborted) return;
  const model = values.model ? models.find(({ name }) => name === values.model) : usualModel(models);
  if (!model && values.model) return fill(root, noSuchModel(values.model, "outlook"));
  if (!model || !isRate(model)) {
    const text = `An outlook needs a model that forecasts rates of earthquakes${model ? `, and ${model.name} does not` : ""}. Start sets one up from a catalog.`;
    return fill(root, emptyState("No outlook yet", text, linkButton("Start", link("start"), "primary"), models.length > 0 && linkButton("See the map", link("map", { model: model?.name }))));
  }
  remember({ model: model.name });
  const view = new OutlookView(root, model, values, signal);
  view.picker.offer(models.filter(isRate));
  await view.load();
  followChanges(model.name, signal, () => view.renew(), (isOpen) => view.connected(isOpen));
  poll(signal, () => view.watch(), MODELS_POLL_MS);
}
