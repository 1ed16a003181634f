// What an outlook is for: a circle {latitude, longitude, radius_km}, a drawn {region}, or {} for the whole region.

import { numbers, remember } from "../address.js";
import { caution, fill, h } from "../dom.js";
import { NOT_A_PLACE, parsePlace, placeAt } from "../forecast/place.js";
import { bringIntoView, onPick } from "../map/viewport.js";
import { placeName } from "../words.js";

const [USUAL_RADIUS_KM, MOST_RADIUS_KM, EARTH_RADIUS_KM] = [50, 3000, 6371];
const LEAST_DRAG_PX = 8;
const HINTS = {
  idle: "Click the map, or type a place.",
  drawing: "Drag a box, or click each corner and press Finish. On the map, Enter adds the middle as a corner and Escape gives up.",
};

const polygonOf = (corners) => ({ type: "Polygon", coordinates: [[...corners, corners[0]].map(({ latitude, longitude }) => [longitude, latitude])] });
const isRadius = (km) => km >= 1 && km <= MOST_RADIUS_KM;

/** A circle on the sphere, which Mercator's map does not show as one. */
function circleOf({ latitude, longitude, radius_km: radius }) {
  const [from, reach, toDegrees] = [(latitude * Math.PI) / 180, radius / EARTH_RADIUS_KM, 180 / Math.PI];
  const corner = (_, step) => {
    const bearing = (step * Math.PI) / 36;
    const to = Math.asin(Math.sin(from) * Math.cos(reach) + Math.cos(from) * Math.sin(reach) * Math.cos(bearing));
    const east = Math.atan2(Math.sin(bearing) * Math.sin(reach) * Math.cos(from), Math.cos(reach) - Math.sin(from) * Math.sin(to));
    return { latitude: to * toDegrees, longitude: longitude + east * toDegrees };
  };
  return polygonOf(Array.from({ length: 72 }, corner));
}

function areaIn({ place, radius, area }) {
  const corners = area?.split("_").map((corner) => parsePlace(corner));
  if (corners?.length >= 3 && corners.every(Boolean)) return { region: polygonOf(corners) };
  const [centre, km] = [parsePlace(place ?? ""), numbers(radius, 1)?.[0]];
  return centre ? { ...centre, radius_km: isRadius(km) ? km : USUAL_RADIUS_KM } : {};
}

export const areaWords = (area) => (area.region ? "In the drawn area" : area.radius_km ? `Within ${area.radius_km} km of ${placeName(area)}` : "In the whole region");

/** `mark` draws on the map, and `changed` is called with each new area. */
export function areaChooser(map, mark, values, changed) {
  const sheet = map.getContainer();
  const input = h("input", { id: "place", placeholder: "Latitude, longitude", autocomplete: "off", "aria-label": "Latitude, longitude" });
  const radius = h("input", { id: "radius", type: "number", min: 1, max: MOST_RADIUS_KM, step: "any", required: true, value: USUAL_RADIUS_KM, "aria-label": "Radius (km)" });
  const draw = h("button.small", { type: "button", onclick: () => (corners ? finish() : start()) });
  const whole = h("button.small", { type: "button", onclick: () => choose({}) }, "Whole region");
  const hint = h("div", { "aria-live": "polite" });
  let [area, corners, pressed, dragged] = [areaIn(values), null, null, false];

  function show() {
    const shape = corners ? corners.length > 1 && polygonOf(corners) : area.region ?? (area.radius_km && circleOf(area));
    const points = (corners ?? (area.radius_km ? [area] : [])).map(({ latitude, longitude }) => ({ latitude, longitude, style: corners ? "point" : "place", radius: 4 }));
    mark([...(shape ? [{ style: "area", region: shape }] : []), ...points]);
    fill(hint, h("p.help", HINTS[corners ? "drawing" : "idle"]));
    fill(draw, !corners ? "Draw an area" : corners.length < 3 ? "Stop drawing" : "Finish").classList.toggle("primary", Boolean(corners));
    sheet.classList.toggle("drawing", Boolean(corners));
    map.dragging[corners ? "disable" : "enable"]();
    map.doubleClickZoom[corners ? "disable" : "enable"]();
    input.value = area.radius_km ? `${area.latitude}, ${area.longitude}` : "";
    radius.value = area.radius_km ?? radius.value;
  }

  function choose(chosen) {
    [area, corners] = [chosen, null];
    const drawn = area.region?.coordinates[0].slice(0, -1).map(([longitude, latitude]) => `${latitude},${longitude}`);
    remember({ place: area.radius_km && `${area.latitude},${area.longitude}`, radius: area.radius_km, area: drawn?.join("_") });
    show();
    changed(area);
  }

  const around = (place) => choose({ ...place, radius_km: isRadius(radius.valueAsNumber) ? radius.valueAsNumber : USUAL_RADIUS_KM });

  function start() {
    corners = [];
    show();
    sheet.focus();
  }

  function giveUp() {
    corners = null;
    show();
  }

  const finish = () => (corners.length < 3 ? giveUp() : choose({ region: polygonOf(corners) }));

  function submit(event) {
    event.preventDefault();
    const typed = parsePlace(input.value);
    if (!typed) return input.value.trim() ? fill(hint, caution(NOT_A_PLACE)) : choose(area.region ? area : {});
    around(typed);
    bringIntoView(map, typed);
  }

  /** The middles of its long sides are corners too, as an edge takes the shorter way round. */
  function boxTo(event) {
    const [a, b] = [pressed, event].map((one) => map.mouseEventToLatLng(one));
    const across = Math.abs(a.lng - b.lng) < 170 ? [a.lng, b.lng] : [a.lng, (a.lng + b.lng) / 2, b.lng];
    return [...across.map((lng) => ({ lat: a.lat, lng })), ...across.toReversed().map((lng) => ({ lat: b.lat, lng }))].map(placeAt);
  }

  const isDrag = (event) => pressed && Math.min(Math.abs(event.x - pressed.x), Math.abs(event.y - pressed.y)) >= LEAST_DRAG_PX;
  sheet.addEventListener("pointerdown", (event) => {
    [pressed, dragged] = [corners?.length === 0 && !event.target.closest(".leaflet-control") ? event : null, false];
    if (pressed) sheet.setPointerCapture(event.pointerId);
  });
  sheet.addEventListener("pointermove", (event) => isDrag(event) && mark([{ style: "area", region: polygonOf(boxTo(event)) }]));
  sheet.addEventListener("pointerup", (event) => {
    if ((dragged = Boolean(corners && isDrag(event)))) choose({ region: polygonOf(boxTo(event)) });
    pressed = null;
  });
  sheet.addEventListener("keydown", ({ key }) => {
    dragged = false;
    if (key === "Escape" && corners) giveUp();
  }, true);
  onPick(map, (point) => {
    // The end of a drag is also a click.
    if (dragged) return;
    const place = placeAt(point);
    if (!corners) return around(place);
    if (JSON.stringify(place) !== JSON.stringify(corners.at(-1))) corners.push(place);
    show();
  });
  radius.addEventListener("change", () => area.radius_km && radius.checkValidity() && radius.valueAsNumber !== area.radius_km && around(parsePlace(input.value) ?? area));

  show();
  const form = h("form.inline", { onsubmit: submit }, input, h("label.radius", radius, "km"), h("button", "Show"));
  return { element: h("section.where.stack", h("h2", "Where"), form, h("div.actions", draw, whole), hint), area: () => area };
}
