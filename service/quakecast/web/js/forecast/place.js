// One place: its state or probability, the reason, and its history.

import { get, getAll, route } from "../api.js";
import { caution, failure, fill, folded, h, loading, table, warnings } from "../dom.js";
import { radiusOf } from "../map/marks.js";
import { cellOf } from "../map/region.js";
import { day, earthquakeWords, fixed, percent, placeName, plural, wrapped } from "../words.js";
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
  return [h("p.verdict", percent(status.probability)), h("p.help", `Chance in the period of at least one M ≥ ${status.min_mag} ${where}`)];
}

function earthquakeList(events) {
  if (!events.length) return null;
  const rows = events.slice(0, MOST_LISTED).map((event) => [day(event.time), fixed(event.mag, 1), placeName({ latitude: +event.latitude.toFixed(2), longitude: +event.longitude.toFixed(2) })]);
  return folded([h("i.key.reason"), ` ${plural(events.length, "earthquake")} behind it`], table(["Date", "M", "Epicentre"], rows));
}

export function placePanel(name, stage, onChoose) {
  const input = h("input", { id: "place", placeholder: "Latitude, longitude", autocomplete: "off", "aria-label": "Latitude, longitude" });
  const [result, past] = [h("div.stack.result", { "aria-live": "polite" }), h("div")];
  // On a phone the answer is below the fold, so its gist stands on the map.
  const chip = h("button.chip.small", { type: "button", onclick: () => result.scrollIntoView({ block: "center", behavior: "smooth" }) });
  const hint = () => fill(result, h("p.help", "Click the map or type coordinates to see a place's forecast and the reason for it."));
  let [place, history, turn] = [null, null, 0];

  function submit(event) {
    event.preventDefault();
    const typed = parsePlace(input.value);
    if (typed || !input.value.trim()) onChoose(typed);
    else fill(result, caution("Give the latitude and then the longitude in degrees, as in 42.2, 143.8 or 17.5 S 178 W."));
  }

  async function drawHistory(frame, mine) {
    history ??= getAll(route`/models/${name}/history`, "history", place);
    const steps = await history.catch(() => (history = null));
    if (mine === turn) fill(past, steps ? steps.length > 1 && historyChart(steps, frame) : h("p.help", "The history could not be loaded."));
  }

  async function show(frame, map, playing) {
    const mine = ++turn;
    stage.mark("reason", []);
    fill(chip);
    if (!place) return;
    if (cellOf(map.grid, place) < 0) {
      fill(past);
      fill(chip, "Outside the region");
      fill(result, caution(`${placeName(place)} is outside this model's region. Choose a place within its outline.`)).ariaBusy = "false";
      return;
    }
    drawHistory(frame, mine);
    result.ariaBusy = "true";
    if (playing) return;
    try {
      const status = await get(route`/models/${name}/status`, { ...place, at: frame.valid_from });
      if (mine !== turn) return;
      const events = earthquakesIn(status.reason);
      const radius = (event) => 0.8 + radiusOf(event.mag, map.provenance.config.min_mag);
      const reach = status.radius_km && status.cell ? [{ ...status.cell, style: "zone", radius_km: status.radius_km }] : [];
      stage.mark("reason", [...reach, ...events.map((event) => ({ ...event, style: "reason", radius: radius(event), words: earthquakeWords(event) }))]);
      fill(chip, STATES[status.state] ?? (status.probability == null ? "No value" : percent(status.probability)), " · Why?");
      const own = status.warnings.filter((text) => !frame.warnings.includes(text));
      fill(result, h("div", headline(status)), h("p", status.message), earthquakeList(events), warnings(own));
    } catch (error) {
      if (mine !== turn) return;
      fill(result, failure(error, error.status === 422 ? null : () => show(frame, map)));
    }
    result.ariaBusy = "false";
  }

  hint();
  return {
    element: h("section.place.stack", { hidden: true }, h("h2", "Place"), h("form.inline", { onsubmit: submit }, input, h("button", "Show")), result, past),
    chip,
    show,
    forgetHistory: () => (history = null),
    choose(chosen) {
      [place, history] = [chosen, null];
      input.value = place ? `${place.latitude}, ${place.longitude}` : "";
      stage.mark("place", place ? [{ ...place, style: "place", radius: 7 }] : []);
      fill(past);
      if (place) fill(result, loading("Reading the forecast…"));
      else hint().ariaBusy = "false";
    },
  };
}
