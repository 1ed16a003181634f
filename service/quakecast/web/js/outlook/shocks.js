// The recent large earthquakes of a model's region, each with a link to its aftershock advisory.

import { link } from "../address.js";
import { get, route } from "../api.js";
import { failure, fill, h, loading } from "../dom.js";
import { placeAt } from "../forecast/place.js";
import { radiusOf } from "../map/marks.js";
import { boundsOf, holds } from "../map/region.js";
import { DAY_MS, earthquakeWords, fixed, minute, placeName, quotedMag, wrapped } from "../words.js";

const [RECENT_DAYS, LARGE_MAG, MOST_LISTED] = [30, 4.95, 5];

async function largest({ catalog, region, max_depth_km: depth }, endMs) {
  const { south, north, west, east } = boundsOf(region);
  const sides = east - west < 360 && { west: wrapped(west), east: -wrapped(-east) };
  const [start, end] = [endMs - RECENT_DAYS * DAY_MS, endMs + 1].map((ms) => new Date(ms).toISOString());
  const { events } = await get(route`/catalogs/${catalog}/events`, { start, end, min_mag: LARGE_MAG, south, north, ...sides });
  // The route's own limit on depth would leave out events that have none.
  return events.filter((event) => !(event.depth > depth) && holds(region, event)).sort((a, b) => b.mag - a.mag).slice(0, MOST_LISTED);
}

function entry(catalog, event, forecastFrom) {
  const unknown = Date.parse(event.time) >= Date.parse(forecastFrom) && h("span.badge.warn", "Too late for this forecast");
  const where = event.place || placeName(placeAt({ lat: event.latitude, lng: event.longitude }));
  const advisory = h("a", { href: link("advisory", { catalog, event: event.id }), "aria-label": `Advisory for ${earthquakeWords(event)}` }, "Advisory");
  return h("li", h("i.key.reason"), h("div", h("strong", `M ${fixed(event.mag, 1)}`), ` ${minute(event.time)}`, h("span.aside", where), unknown), advisory);
}

export function shocksPanel(mark) {
  const body = h("div.stack", loading("Loading the earthquakes…"));
  let [turn, listed] = [0, null];

  /** List the month up to a time. The list is left alone while it is the same, as a link may have the focus. */
  async function show(config, endMs, forecastFrom) {
    const mine = ++turn;
    try {
      const events = await largest(config, endMs);
      const until = new Date(endMs).toISOString().slice(0, 10);
      if (mine !== turn || listed === (listed = JSON.stringify([events, until, forecastFrom]))) return;
      const scope = `M ${quotedMag(LARGE_MAG)} or more in the region, in the ${RECENT_DAYS} days to ${until}.`;
      fill(body, h("p.help", `${events.length ? "The largest" : "None"} of ${scope}`), events.length > 0 && h("ul.shocks", events.map((event) => entry(config.catalog, event, forecastFrom))));
      mark(events.map((event) => ({ ...event, style: "reason", radius: 0.8 + radiusOf(event.mag, LARGE_MAG), words: earthquakeWords(event) })));
    } catch (error) {
      if (mine !== turn) return;
      listed = null;
      mark([]);
      fill(body, failure(error, () => show(config, endMs, forecastFrom)));
    }
  }

  return { element: h("section.stack", h("h2", "Recent large shocks"), body), show };
}
