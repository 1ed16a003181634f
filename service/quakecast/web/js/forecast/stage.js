// What is drawn on the map for one forecast: its cells, and the layers that are switched on.

import { addCanvas } from "../map/canvas.js";
import { drawForecast, drawImage, imageOf } from "../map/cells.js";
import { alarmColour, markedColour, scaleFor } from "../map/colours.js";
import { addMarks, radiusOf } from "../map/marks.js";
import { OUTCOMES } from "../skill/targets.js";
import { count, day, earthquakeWords, label, number } from "../words.js";
import { AS_PROBABILITY } from "./frames.js";

const TARGET_RADIUS = 10;
// More would hide the forecast.
const MOST_EARTHQUAKES = 300;

/** What can be drawn over a forecast. */
export function layersOf({ kind, layers, marked_tables: marked }) {
  return ["earthquakes", "targets", ...(kind === "alarm" ? layers : []), ...Object.keys(marked)];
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

function targetMark(target) {
  const [style, outcome] = OUTCOMES[target.state] ?? ["target"];
  return { ...target, style, radius: TARGET_RADIUS, words: `Target${outcome ? `, ${outcome.toLowerCase()}` : ""}: ${earthquakeWords(target)}` };
}

export class Stage {
  /** The map whose values give the colours, with its scale; and what each layer has to say. */
  shown = null;
  scale = null;
  notes = new Map();
  #scales = new Map();
  #image = null;
  #overlays = new Map();
  #tables = new Map();
  #region = null;
  #turn = 0;

  constructor(map, frames) {
    this.frames = frames;
    this.repaint = addCanvas(map, "cells", (context, view) => {
      if (this.#image) drawForecast(context, view, this.#image, this.#region);
      for (const image of this.#overlays.values()) drawImage(context, view, image);
    });
    this.mark = addMarks(map, ["tables", "earthquakes", "reason", "targets", "place"]);
  }

  #colour(name, cells) {
    this.shown = cells;
    this.scale = cells.quantity ? scaleFor(cells, this.#scales.get(name)) : null;
    this.#scales.set(name, this.scale);
    this.#image = imageOf(cells, this.scale?.colour ?? alarmColour);
  }

  #fetch(frame, map, name) {
    if (name === "earthquakes") return this.frames.earthquakes(frame, map.provenance.config);
    return map.layers?.includes(name) ? this.frames.map(frame, name) : this.frames.table(frame, name);
  }

  #wanted(map, switchedOn) {
    return layersOf(map).filter((name) => name !== "targets" && switchedOn.has(name));
  }

  /** Return a forecast's own map, and the one that is to give the colours. */
  async cells(frame, instead) {
    const map = await this.frames.map(frame);
    const name = alternativesOf(map).includes(instead) ? instead : "";
    return { map, name, shown: await this.frames.map(frame, name) };
  }

  /** Fetch all that a forecast needs, so that drawing it later takes no wait. */
  async prepare(frame, instead, switchedOn, like) {
    const layers = Promise.allSettled(this.#wanted(like, switchedOn).map((name) => this.#fetch(frame, like, name)));
    await Promise.all([this.cells(frame, instead), layers]);
  }

  #add(name, content, { provenance: { config }, marked_tables: tables }) {
    if (name === "earthquakes") {
      const mark = (event) => ({ ...event, style: "earthquake", radius: radiusOf(event.mag, config.min_mag), words: earthquakeWords(event) });
      const { events, cut } = content;
      this.mark(name, events.toSorted((a, b) => b.mag - a.mag).slice(0, MOST_EARTHQUAKES).map(mark));
      this.notes.set(name, events.length > MOST_EARTHQUAKES ? `${cut ? "some" : "largest"} ${MOST_EARTHQUAKES}` : count(events.length));
    } else if (Array.isArray(content)) {
      const marked = tables[name];
      const rows = content.filter((row) => !marked.where || row[marked.where]);
      this.#tables.set(name, rows.map((row) => rowMark(name, row, marked)));
      this.mark("tables", [...this.#tables.values()].flat());
      this.notes.set(name, count(rows.length));
    } else {
      this.#overlays.set(name, imageOf(content, markedColour));
    }
    this.repaint();
  }

  /** Draw the cells at once, and each layer when it comes. Targets are null if the period was not scored. */
  async draw(frame, { map, name, shown }, switchedOn, targets) {
    const turn = ++this.#turn;
    this.#region = map.provenance.config.region;
    this.#colour(name, shown);
    for (const held of [this.#overlays, this.#tables, this.notes]) held.clear();
    for (const group of ["tables", "earthquakes"]) this.mark(group, []);
    this.mark("targets", switchedOn.has("targets") && targets ? targets.map(targetMark) : []);
    if (switchedOn.has("targets")) this.notes.set("targets", targets ? count(targets.length) : "not scored");
    this.repaint();
    const add = async (layer) => {
      const content = await this.#fetch(frame, map, layer).catch(() => null);
      if (turn !== this.#turn) return;
      if (content) this.#add(layer, content, map);
      else this.notes.set(layer, "not loaded");
    };
    await Promise.all(this.#wanted(map, switchedOn).map(add));
  }
}
