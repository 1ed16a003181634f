// A catalog's epicentres as a backdrop.

import { get, route } from "../api.js";

const MOST_EVENTS = 6000;

/** Return marks for a catalog's larger events, spread over its whole span. */
export async function epicentres(name, summary) {
  if (!summary.span) return [];
  // Counts fall tenfold for each 1 / b of magnitude.
  const [mag, events] = [summary.completeness.mag ?? summary.span.min_mag, summary.b_value.events || summary.events];
  const above = mag + Math.max(0, Math.log10((1.5 * events) / MOST_EVENTS)) / (summary.b_value.value ?? 1);
  const query = { min_mag: summary.events > MOST_EVENTS ? above.toFixed(1) : null, limit: MOST_EVENTS };
  const page = await get(route`/catalogs/${name}/events`, query);
  return page.events.map(({ latitude, longitude }) => ({ style: "speck", latitude, longitude, radius: 1.7 }));
}
