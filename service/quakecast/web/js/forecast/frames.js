// A model's issued forecasts, and what has lately been fetched of them.

import { get, getAll, route } from "../api.js";

const MOST_HELD = 240;
const MOST_HELD_CELLS = 12e6;

export const AS_PROBABILITY = "probability";

export class Frames {
  /** Every issue, and those that the timeline steps through. */
  all = [];
  list = [];
  #held = new Map();
  #room = MOST_HELD;

  constructor(name) {
    this.name = name;
  }

  everyIssue() {
    return getAll(route`/models/${this.name}/forecasts`, "forecasts", { limit: 20_000 });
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
      this.#room = Math.max(20, Math.min(MOST_HELD, MOST_HELD_CELLS / values.length));
      return { ...map, values };
    });
  }

  table(frame, name) {
    const path = this.path(frame, `/tables/${encodeURIComponent(name)}`);
    return this.#once(path, async () => (await get(path))[name]);
  }

  /** Return the period's largest earthquakes or targets, as {marks, cut}. */
  overlay(frame, name) {
    const path = this.path(frame, `/overlays/${name}`);
    return this.#once(path, () => get(path));
  }

  /** Return what this very forecast says of a place, whichever is in force at its time. */
  status(frame, place) {
    const query = { ...place, at: frame.valid_from, version: frame.version };
    return this.#once(JSON.stringify(query), () => get(route`/models/${this.name}/status`, query));
  }

  forget() {
    this.#held.clear();
  }
}
