// A map with land, coasts and a graticule, and the basemap if one is set.

import { get } from "../api.js";
import { h } from "../dom.js";
import { degrees, wrapped } from "../words.js";
import { addCanvas } from "./canvas.js";
import { landRings, traceLand } from "./land.js";

const STEPS_DEG = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60];
let settings = null;

function drawGraticule(context, view, bounds) {
  const step = STEPS_DEG.find((size) => (size / 360) * view.worldPx > 75) ?? 90;
  const multiples = (low, high) =>
    Array.from({ length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, i) => (Math.ceil(low / step) + i) * step);
  const labels = [];
  context.fillStyle = "#33404d14";
  for (const longitude of multiples(view.west, view.east)) {
    const x = Math.round(view.x(longitude));
    context.fillRect(x, 0, 1, view.height);
    if (x > 40 && x < view.width - 45) labels.push([degrees(wrapped(longitude), "EW"), x + 4, 13]);
  }
  for (const latitude of multiples(Math.max(-80, bounds.getSouth()), Math.min(80, bounds.getNorth()))) {
    const y = Math.round(view.y(latitude));
    context.fillRect(0, y, view.width, 1);
    if (y > 30) labels.push([degrees(latitude, "NS"), 5, y - 4]);
  }
  Object.assign(context, { font: `10.5px ${getComputedStyle(context.canvas).fontFamily}`, fillStyle: "#566371", strokeStyle: "#ffffffb0", lineWidth: 2.5 });
  for (const text of labels) {
    context.strokeText(...text);
    context.fillText(...text);
  }
}

async function addBasemap(map, signal) {
  settings ??= await get("/v1/page").catch(() => null);
  if (!settings?.basemap_url || signal.aborted) return;
  // Leaflet reads a credit as HTML, so it gets the text escaped.
  const attribution = h("span", settings.basemap_attribution).outerHTML;
  L.tileLayer(settings.basemap_url, { attribution }).addTo(map);
  map.getContainer().classList.add("tiled");
}

/** The element must be in the document. The map is removed when the signal aborts. */
export function createMap(element, signal, options = {}) {
  const still = { zoomAnimation: false, fadeAnimation: false, trackResize: false };
  const map = L.map(element, { ...still, zoomControl: false, zoomSnap: 0.05, minZoom: 0, maxZoom: 13, wheelPxPerZoomLevel: 45, ...options });
  map.setView([15, 160], 1);
  map.attributionControl.setPrefix("Leaflet · Natural Earth");
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);

  let rings = [];
  const land = addCanvas(map, "land", (context, view) => {
    traceLand(context, rings, view, true);
    context.fillStyle = "#e6e2d8";
    context.fill("evenodd");
  });
  const coasts = addCanvas(map, "coasts", (context, view) => {
    traceLand(context, rings, view, false);
    Object.assign(context, { strokeStyle: "#3a4652", lineWidth: 0.7, lineJoin: "bevel" }).stroke();
    drawGraticule(context, view, map.getBounds());
  });
  landRings().then((found) => {
    rings = found;
    land();
    coasts();
  });
  addBasemap(map, signal);

  const sizes = new ResizeObserver(() => map.invalidateSize({ animate: false }));
  sizes.observe(element);
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    map.remove();
  });
  return map;
}

export function fit(map, { south, north, west, east }, padding = 24) {
  const corners = [[Math.max(south, -80), west], [Math.min(north, 82), east < west ? east + 360 : east]];
  map.fitBounds(corners, { padding: [padding, padding], animate: false, maxZoom: 11 });
}
