// A model's issued forecasts, and what has lately been fetched of them.

import { get, getAll, route } from "../api.js";
import { boundsOf } from "../map/region.js";
import { wrapped } from "../words.js";

const MOST_HELD = 120;
const MOST_HELD_CELLS = 12e6;
const MOST_EARTHQUAKES = 10_000;

export const AS_PROBABILITY = "probability";

export class Frames {
  list = [];
  #held = new Map();
  #room = MOST_HELD;

  constructor(name) {
    this.name = name;
  }

  async inForce() {
    const all = await getAll(route`/models/${this.name}/forecasts`, "forecasts", { limit: 20_000 });
    return all.filter((frame) => frame.in_force);
  }

  /** Return the last forecast that starts by a time, the first if none does, or else the latest. */
  indexAt(time) {
    const at = Date.parse(time);
    if (Number.isNaN(at)) {
      const newest = this.list.reduce((most, frame) => Math.max(most, frame.provenance.model_version), 0);
      return this.list.findLastIndex((frame) => frame.provenance.model_version === newest);
    }
    return Math.max(0, this.list.findLastIndex((frame) => Date.parse(frame.valid_from) <= at));
  }

  path(frame, part = "") {
    return frame.url.replace("?", `${part}?`);
  }

  #once(key, fetch) {
    const found = this.#held.get(key) ?? fetch();
    this.#held.delete(key);
    this.#held.set(key, found);
    found.catch(() => this.#held.delete(key));
    while (this.#held.size > this.#room) this.#held.delete(this.#held.keys().next().value);
    return found;
  }

  /** The path of a forecast's own map, of its rates as probabilities, or of one of its layers. */
  mapPath(frame, layer) {
    if (layer === AS_PROBABILITY) return `${frame.url}&quantity=probability`;
    return this.path(frame, layer ? `/layers/${encodeURIComponent(layer)}` : "");
  }

  /** Return a map, in which a null value is NaN. */
  map(frame, layer) {
    const path = this.mapPath(frame, layer);
    return this.#once(path, async () => {
      const map = await get(path);
      const values = new Float32Array(map.values.length);
      for (let cell = 0; cell < values.length; cell++) values[cell] = map.values[cell] ?? NaN;
      this.#room = Math.max(8, Math.min(MOST_HELD, MOST_HELD_CELLS / values.length));
      return { ...map, values };
    });
  }

  table(frame, name) {
    const path = this.path(frame, `/tables/${encodeURIComponent(name)}`);
    return this.#once(path, async () => (await get(path))[name]);
  }

  /** Return a page of the period's earthquakes, within the model's limits. */
  earthquakes(frame, { catalog, region, min_mag, max_depth_km }) {
    return this.#once(`earthquakes ${frame.url}`, async () => {
      const { south, north, west, east } = boundsOf(region);
      const sides = east - west < 360 && { west: wrapped(west), east: wrapped(east) };
      const query = { start: frame.valid_from, end: frame.valid_until, min_mag, south, north, ...sides, limit: MOST_EARTHQUAKES };
      const page = await get(route`/catalogs/${catalog}/events`, query);
      // The route's own limit on depth would leave out events that have none.
      return { cut: Boolean(page.next), events: page.events.filter((event) => !(event.depth > max_depth_km)) };
    });
  }

  forgetEarthquakes() {
    for (const key of this.#held.keys()) if (key.startsWith("earthquakes ")) this.#held.delete(key);
  }
}
