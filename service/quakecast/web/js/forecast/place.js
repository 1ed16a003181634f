// One place: its state or probability, the reason, and its history.

import { getAll, route } from "../api.js";
import { caution, failure, fill, folded, h, loading, table, warnings } from "../dom.js";
import { radiusOf } from "../map/marks.js";
import { cellOf } from "../map/region.js";
import { chance, day, earthquakeWords, fixed, percent, placeName, plural, wrapped } from "../words.js";
import { historyChart } from "./history.js";

const COORDINATES = /^([-+]?[\d.]+)\s*°?\s*([NS])?[\s,;]+([-+]?[\d.]+)\s*°?\s*([EW])?$/i;
const STATES = { on: "Alarm on", off: "Alarm off", undecidable: "Undecidable" };
const MOST_LISTED = 30;

/** Read "42.2, 143.8" or "17.5 S 178 W". */
export function parsePlace(text) {
  const [, north, northSide, east, eastSide] = text.trim().replaceAll("−", "-").match(COORDINATES) ?? [];
  const signed = (digits, side) => (/[SW]/i.test(side ?? "") ? -Math.abs(digits) : Number(digits));
  const [latitude, longitude] = [signed(north, northSide), signed(east, eastSide)];
  if (!(Math.abs(latitude) <= 90 && longitude >= -180 && longitude <= 360)) return null;
  return { latitude, longitude: +wrapped(longitude).toFixed(6) };
}

/** Return the place at one of Leaflet's points, to about a kilometre. */
export const placeAt = ({ lat, lng }) => parsePlace(`${lat.toFixed(2)},${wrapped(lng).toFixed(2)}`);

export const NOT_A_PLACE = "Give the latitude and then the longitude in degrees, as in 42.2, 143.8 or 17.5 S 178 W.";

/** Return the earthquakes that a reason names, wherever in it they stand. */
function earthquakesIn(reason) {
  if (!reason || typeof reason !== "object") return [];
  const isEarthquake = ["latitude", "longitude", "mag", "time"].every((name) => reason[name] != null);
  return isEarthquake ? [reason] : Object.values(reason).flatMap(earthquakesIn);
}

function headline(status) {
  if (status.state in STATES) return h("p.verdict", h(`i.key.cell-${status.state}`), STATES[status.state]);
  if (status.probability == null) return h("p.verdict", "No value");
  const where = status.radius_km ? `within ${status.radius_km} km` : "in this cell";
  return [h("p.verdict", chance(status.probability)), h("p.help", `Chance in the period of at least one M ≥ ${status.min_mag} ${where}`)];
}

function earthquakeList(events) {
  if (!events.length) return null;
  const shared = events.every((event) => event.share != null);
  const rows = events.slice(0, MOST_LISTED).map((event) => [day(event.time), fixed(event.mag, 1), placeName(placeAt({ lat: event.latitude, lng: event.longitude })), ...(shared ? [percent(event.share)] : [])]);
  return folded([h("i.key.reason"), ` ${plural(events.length, "earthquake")} behind it`], table(["Date", "M", "Epicentre", ...(shared ? ["Share"] : [])], rows));
}

export function placePanel(stage, onChoose) {
  const input = h("input", { id: "place", placeholder: "Latitude, longitude", autocomplete: "off", "aria-label": "Latitude, longitude" });
  const [result, past] = [h("div.stack.result", { "aria-live": "polite" }), h("div")];
  // On a phone the answer is below the fold, so its gist stands on the map.
  const chip = h("button.chip.small", { type: "button", onclick: () => result.scrollIntoView({ block: "center", behavior: "smooth" }) });
  const hint = () => fill(result, h("p.help", "Click the map or type coordinates to see a place's forecast and the reason for it."));
  let [place, history, turn] = [null, null, 0];
  const isInside = (map) => place && cellOf(map.grid, place) >= 0;

  function submit(event) {
    event.preventDefault();
    const typed = parsePlace(input.value);
    if (typed || !input.value.trim()) onChoose(typed);
    else fill(result, caution(NOT_A_PLACE));
  }

  async function drawHistory(frame, version, mine) {
    if (!history || history.version !== version) {
      history = { version, steps: getAll(route`/models/${stage.frames.name}/history`, "history", { ...place, model_version: version }) };
    }
    fill(past);
    const issues = await history.steps.catch(() => (history = null));
    const steps = issues && [...new Map(issues.map((step) => [step.valid_from + step.valid_until, step])).values()];
    if (mine === turn) fill(past, steps ? steps.length > 1 && historyChart(steps, frame) : h("p.help", "The history could not be loaded."));
  }

  function clear() {
    stage.mark("reason", []);
    fill(chip);
    return ++turn;
  }

  /** `version` is the model's, if the timeline keeps to one. */
  async function show(frame, map, version) {
    const mine = clear();
    element.hidden = false;
    if (!place) return;
    if (!isInside(map)) {
      fill(past);
      fill(chip, "Outside the region");
      fill(result, caution(`${placeName(place)} is outside this model's region. Choose a place within its outline.`));
      return;
    }
    drawHistory(frame, version, mine);
    // It keeps its room, so that what is below it stands still.
    result.style.minHeight = `${result.offsetHeight}px`;
    fill(result, loading("Loading this place…"));
    try {
      const status = await stage.frames.status(frame, place);
      if (mine !== turn) return;
      const events = earthquakesIn(status.reason);
      const radius = (event) => 0.8 + radiusOf(event.mag, map.provenance.config.min_mag);
      const reach = status.radius_km && status.cell ? [{ ...status.cell, style: "zone", radius_km: status.radius_km }] : [];
      stage.mark("reason", [...reach, ...events.map((event) => ({ ...event, style: "reason", radius: radius(event), words: earthquakeWords(event) }))]);
      fill(chip, STATES[status.state] ?? (status.probability == null ? "No value" : chance(status.probability)), " · Why?");
      const own = status.warnings.filter((text) => !frame.warnings.includes(text));
      fill(result, h("div", headline(status)), h("p", status.message), earthquakeList(events), warnings(own));
    } catch (error) {
      if (mine !== turn) return;
      fill(result, failure(error, error.status === 422 ? null : () => show(frame, map, version)));
    }
    result.style.minHeight = "";
  }

  const element = h("section.place.stack", { hidden: true }, h("h2", "Place"), h("form.inline", { onsubmit: submit }, input, h("button", "Show")), result, past);
  return {
    element,
    chip,
    show,
    prepare: (frame, like) => isInside(like) && stage.frames.status(frame, place),
    hide() {
      clear();
      element.hidden = true;
    },
    forgetHistory: () => (history = null),
    choose(chosen) {
      [place, history] = [chosen, null];
      input.value = place ? `${place.latitude}, ${place.longitude}` : "";
      stage.mark("place", place ? [{ ...place, style: "place", radius: 7 }] : []);
      result.style.minHeight = "";
      fill(past);
      if (!place) hint();
    },
  };
}
