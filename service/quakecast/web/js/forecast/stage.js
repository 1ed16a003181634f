// What is drawn on the map for one forecast: its cells, and the layers that are switched on.

import { addCanvas } from "../map/canvas.js";
import { drawForecast, drawImage, imageOf } from "../map/cells.js";
import { alarmColour, markedColour, scaleFor } from "../map/colours.js";
import { addMarks, radiusOf } from "../map/marks.js";
import { OUTCOMES } from "../skill/targets.js";
import { count, day, earthquakeWords, label, number } from "../words.js";
import { AS_PROBABILITY } from "./frames.js";

// Many large stars would hide the forecast.
const [TARGET_RADIUS, CROWDED_RADIUS, CROWD] = [10, 6, 30];
// As many as the service lists or draws.
const MOST_MARKS = 300;

/** What can be drawn over a forecast. */
export function layersOf({ kind, state_layers: states, tables, marked_tables: marked }) {
  return ["earthquakes", "targets", ...(kind === "alarm" ? states : []), ...Object.keys(marked).filter((name) => tables.includes(name))];
}

/** The maps of numbers that can be drawn instead of a forecast's own. */
export function alternativesOf({ kind, layers, state_layers: states }) {
  return kind === "alarm" ? [] : [...(kind === "rate" ? [AS_PROBABILITY] : []), ...layers.filter((name) => !states.includes(name))];
}

/** The style of a table's marks, given the forecast's entry for it in `marked_tables`. */
export const styleOf = (marked) => (marked.radius_km ? "zone" : "point");

function rowWords(name, row, marked) {
  const shown = Object.entries(row).filter(([column, value]) => value != null && column !== marked.where && !/latitude|longitude|^id$/.test(column));
  const words = (value) => (typeof value === "number" ? number(value) : /^\d{4}-\d\d-\d\dT/.test(value) ? day(value) : value);
  return [label(name), ...shown.slice(0, 7).map(([column, value]) => `${label(column)}: ${words(value)}`)].join("\n");
}

function rowMark(name, row, marked) {
  const size = marked.radius_km ? { radius_km: row[marked.radius_km] } : { radius: 4.2 };
  return { latitude: row.latitude, longitude: row.longitude, words: rowWords(name, row, marked), style: styleOf(marked), ...size };
}

function targetMark(target, _, all) {
  const [style, outcome] = OUTCOMES[target.state] ?? ["target"];
  return { ...target, style, radius: all.length > CROWD ? CROWDED_RADIUS : TARGET_RADIUS, words: `Target${outcome ? `, ${outcome.toLowerCase()}` : ""}: ${earthquakeWords(target)}` };
}

export class Stage {
  /** The map whose values give the colours, with its scale; and what each layer has to say. */
  shown = null;
  scale = null;
  notes = new Map();
  /** The names of the layers that are on. */
  overlays = [];
  #scales = new Map();
  #image = null;
  #images = new Map();
  #tables = new Map();
  #region = null;
  #turn = 0;

  /** `changed` is called whenever the legend would differ. */
  constructor(map, frames, changed = () => {}) {
    Object.assign(this, { frames, changed });
    this.repaint = addCanvas(map, "cells", (context, view) => {
      if (this.#image) drawForecast(context, view, this.#image, this.#region);
      for (const image of this.#images.values()) drawImage(context, view, image);
    });
    this.mark = addMarks(map, ["tables", "earthquakes", "reason", "targets", "place"]);
  }

  #colour(name, cells) {
    this.shown = cells;
    this.scale = cells.quantity ? scaleFor(cells, this.#scales.get(name)) : null;
    this.#scales.set(name, this.scale);
    this.#image = imageOf(cells, this.scale?.colour ?? alarmColour);
  }

  async #fetch(frame, map, name, targets) {
    if (name === "targets" && targets) return { marks: targets.toSorted((a, b) => b.mag - a.mag).slice(0, MOST_MARKS), cut: targets.length > MOST_MARKS };
    if (name === "earthquakes" || name === "targets") return this.frames.overlay(frame, name);
    return map.layers?.includes(name) ? this.frames.map(frame, name) : this.frames.table(frame, name);
  }

  #wanted(map, switchedOn, targets) {
    return layersOf(map).filter((name) => switchedOn.has(name) && (name !== "targets" || targets !== undefined));
  }

  /** Return a forecast's own map, and the one that is to give the colours. */
  async cells(frame, instead) {
    const map = await this.frames.map(frame);
    const name = alternativesOf(map).includes(instead) ? instead : "";
    return { map, name, shown: await this.frames.map(frame, name) };
  }

  /** Fetch all that a forecast needs, so that drawing it later takes no wait. */
  async prepare(frame, instead, switchedOn, like, targets) {
    const layers = Promise.allSettled(this.#wanted(like, switchedOn, targets).map((name) => this.#fetch(frame, like, name, targets)));
    await Promise.all([this.cells(frame, instead), layers]);
  }

  #add(name, content, { provenance: { config }, marked_tables: tables }) {
    if (content.marks) {
      const earthquakeMark = (event) => ({ ...event, style: "earthquake", radius: radiusOf(event.mag, config.min_mag), words: earthquakeWords(event) });
      this.mark(name, content.marks.map(name === "targets" ? targetMark : earthquakeMark));
      this.notes.set(name, `${content.cut ? "largest " : ""}${count(content.marks.length)}`);
    } else if (Array.isArray(content)) {
      const marked = tables[name];
      const rows = content.filter((row) => !marked.where || row[marked.where]);
      this.#tables.set(name, rows.map((row) => rowMark(name, row, marked)));
      this.mark("tables", [...this.#tables.values()].flat());
      this.notes.set(name, count(rows.length));
    } else {
      this.#images.set(name, imageOf(content, markedColour));
      this.notes.set(name, "");
    }
    this.repaint();
  }

  #empty() {
    for (const held of [this.#images, this.#tables, this.notes]) held.clear();
    for (const group of ["tables", "earthquakes", "targets"]) this.mark(group, []);
    this.repaint();
    return ++this.#turn;
  }

  clear() {
    this.#empty();
    [this.#image, this.shown, this.scale, this.overlays] = [null, null, null, []];
    this.changed();
  }

  /**
   * Draw the cells at once, and each layer when it comes. `targets` are those that were scored: null
   * stands for the model's own, and undefined for not yet known.
   */
  async draw(frame, { map, name, shown }, switchedOn, targets) {
    const turn = this.#empty();
    this.#region = map.provenance.config.region;
    this.#colour(name, shown);
    this.overlays = this.#wanted(map, switchedOn, null);
    for (const layer of this.overlays) this.notes.set(layer, "loading…");
    this.changed();
    const add = async (layer) => {
      const content = await this.#fetch(frame, map, layer, targets).catch(() => null);
      if (turn !== this.#turn) return;
      if (content) this.#add(layer, content, map);
      else this.notes.set(layer, "not loaded");
      this.changed();
    };
    await Promise.all(this.#wanted(map, switchedOn, targets).map(add));
  }
}
