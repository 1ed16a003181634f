// Choosing a region: draw a box or a polygon on a map, or type its edges.

import { get, route } from "../api.js";
import { fill, folded, h } from "../dom.js";
import { createMap, fit } from "../map/base.js";
import { addMarks } from "../map/marks.js";
import { epicentres } from "../map/preview.js";
import { boundsOf } from "../map/region.js";
import { label, wrapped } from "../words.js";
import { labelled, same } from "./fields.js";

const EDGES = ["south", "north", "west", "east"];
const LEAST_DRAG_PX = 8;
const HINTS = {
  idle: "Draw the region, or type its edges. West beyond east crosses the antimeridian.",
  box: "Drag across the map, or click two opposite corners.",
  polygon: "Click each corner in turn, then press Finish.",
};

function boxOf(a, b) {
  const [west, east] = [Math.min(a[0], b[0]), Math.max(a[0], b[0])];
  const sides = east - west >= 360 ? [-180, 180] : [wrapped(west), -wrapped(-east)];
  const edges = [Math.min(a[1], b[1]), Math.max(a[1], b[1]), ...sides];
  return Object.fromEntries(EDGES.map((edge, index) => [edge, +edges[index].toFixed(2)]));
}

const polygonOf = (corners) => ({
  type: "Polygon",
  coordinates: [[...corners, corners[0]].map(([longitude, latitude]) => [+wrapped(longitude).toFixed(2), latitude])],
});

/** Call `start` whenever the element has been put in the document. */
export function regionPicker(initial, signal) {
  const inputs = EDGES.map((edge) => h("input", { name: edge, autocomplete: "off", oninput: readEdges }));
  const text = h("textarea", { spellcheck: "false", oninput: readText });
  const [sheet, hint] = [h("div.map.inset", { "aria-label": "Region map" }), h("p.help", { "aria-live": "polite" }, HINTS.idle)];
  const tool = (name) => h("button.small", { type: "button", onclick: () => use(mode === name ? "idle" : name) });
  const tools = { box: tool("box"), polygon: tool("polygon") };
  const whole = h("button.small", { type: "button", disabled: true, onclick: () => set(extent, true) }, "Whole catalog");
  let [map, mark, region, extent, mode, corners, turn] = [null, null, initial ?? null, null, "idle", [], 0];

  const outline = (shape) => mark("region", shape ? [{ style: "zone", region: shape }] : []);

  function set(shape, show) {
    outline((region = shape));
    inputs.forEach((input) => (input.value = shape?.[input.name] ?? ""));
    text.value = shape?.coordinates ? JSON.stringify(shape) : "";
    if (shape && show) fit(map, boundsOf(shape), 40);
  }

  function readEdges() {
    const edges = inputs.map((input) => (input.value.trim() ? Number(input.value) : NaN));
    text.value = "";
    region = edges.every(Number.isFinite) ? Object.fromEntries(EDGES.map((edge, index) => [edge, edges[index]])) : null;
    outline(edges.every((edge) => Math.abs(edge) <= 360) ? region : null);
  }

  function readText() {
    inputs.forEach((input) => (input.value = ""));
    try {
      const found = JSON.parse(text.value);
      region = (found.features?.length === 1 ? found.features[0] : found).geometry ?? found;
      const bounds = boundsOf(region);
      if (!Object.values(bounds).every((edge) => Math.abs(edge) <= 720)) throw new RangeError();
      fit(map, bounds, 40);
    } catch {
      region = null;
    }
    outline(region);
  }

  function use(next) {
    if (mode === "polygon" && corners.length >= 3) set(polygonOf(corners));
    [mode, corners] = [next, []];
    outline(region);
    mark("corners", []);
    fill(hint, HINTS[mode]);
    fill(tools.box, mode === "box" ? "Stop drawing" : "Draw a box");
    fill(tools.polygon, mode === "polygon" ? "Finish" : "Draw a polygon");
    for (const [name, button] of Object.entries(tools)) button.classList.toggle("primary", name === mode);
    sheet.classList.toggle("drawing", mode !== "idle");
    map.dragging[mode === "box" ? "disable" : "enable"]();
  }

  function cornerAt(event) {
    const { lat, lng } = map.mouseEventToLatLng(event);
    const digits = map.getZoom() > 6.5 ? 2 : 1;
    return [+lng.toFixed(digits), +lat.toFixed(digits)];
  }

  function addCorner(event) {
    corners.push(cornerAt(event));
    mark("corners", corners.map(([longitude, latitude]) => ({ style: "point", latitude, longitude, radius: 4 })));
  }

  function listen() {
    let pressed = null;
    sheet.addEventListener("pointerdown", (event) => {
      if (mode !== "box" || corners.length || event.target.closest(".leaflet-control")) return;
      pressed = event;
      addCorner(event);
    });
    sheet.addEventListener("pointermove", (event) => {
      if (corners.length) outline(mode === "box" ? boxOf(corners[0], cornerAt(event)) : polygonOf([...corners, cornerAt(event)]));
    });
    sheet.addEventListener("pointerup", (event) => {
      if (mode !== "box" || !corners.length || Math.hypot(event.x - pressed.x, event.y - pressed.y) < LEAST_DRAG_PX) return;
      set(boxOf(corners[0], cornerAt(event)));
      use("idle");
    });
    map.on("click", ({ originalEvent }) => mode === "polygon" && addCorner(originalEvent));
  }

  const side = h(
    "div.stack",
    h("div.actions", tools.box, tools.polygon, whole),
    hint,
    h("div.fields.pairs", inputs.map((input) => labelled(`${label(input.name)} (°)`, input))),
    folded("Polygon as GeoJSON", labelled("Polygon, MultiPolygon or Feature", text)),
  );
  return {
    element: h("div.region", sheet, side),
    start() {
      if (map) return;
      map = createMap(sheet, signal, { scrollWheelZoom: false, doubleClickZoom: false });
      mark = addMarks(map, ["events", "region", "corners"]);
      listen();
      use("idle");
      set(region, true);
    },
    /** Show a catalog's epicentres to draw round. The picker works without them. */
    async showCatalog(name) {
      const mine = ++turn;
      const summary = name ? await get(route`/catalogs/${name}/summary`).catch(() => ({})) : {};
      const marks = await epicentres(name, summary).catch(() => []);
      if (mine !== turn || signal.aborted || !map) return;
      const { south, north, west, east } = summary.span ?? {};
      extent = summary.span && { south: Math.floor(south), north: Math.ceil(north), west: Math.floor(west), east: Math.ceil(east) };
      whole.disabled = !extent;
      mark("events", marks);
      if (extent && !region && mode === "idle") fit(map, extent);
    },
    /** Follow a stored region's change, unless the user has chosen another. */
    replace(old, next) {
      if (!same(region, old ?? null)) return;
      if (map) set(next ?? null, true);
      else region = next ?? null;
    },
    read() {
      use("idle");
      if (!region) throw new Error("“Region” is missing. Draw it, give its four edges as numbers, or paste a GeoJSON polygon.");
      return region;
    },
  };
}
