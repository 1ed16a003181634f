// The part of the world that a map shows: in the address, and as a box.

import { numbers, remember } from "../address.js";
import { wrapped } from "../words.js";
import { fit } from "./base.js";
import { boundsOf, near } from "./region.js";

/** Show the address's view, or else a region, and from then on keep the view in the address. */
export function keepView(map, values, region, signal) {
  const [view, size] = [numbers(values.view, 3), numbers(values.size, 2)];
  if (view) {
    // A smaller screen zooms out until it holds all that the link's maker saw.
    const { x, y } = map.getSize();
    const smaller = size?.every((side) => side > 0) ? Math.min(1, x / size[0], y / size[1]) : 1;
    map.setView(view.slice(0, 2), view[2] + Math.log2(smaller || 1));
  } else {
    fit(map, boundsOf(region));
  }
  map.on("moveend", () => {
    const [{ lat, lng }, { x, y }] = [map.getCenter(), map.getSize()];
    if (!signal.aborted) remember({ view: `${lat.toFixed(4)},${lng.toFixed(4)},${map.getZoom().toFixed(2)}`, size: `${x},${y}` });
  });
}

function edgesInView(map, { west, east }) {
  const seen = map.getBounds();
  const shift = near(seen.getCenter().lng, (west + east) / 2) - seen.getCenter().lng;
  return { south: seen.getSouth(), north: seen.getNorth(), west: seen.getWest() + shift, east: seen.getEast() + shift };
}

export function showsAnyOf(map, box) {
  const seen = edgesInView(map, box);
  return seen.south < box.north && box.south < seen.north && seen.west < box.east && box.west < seen.east;
}

/** Return the view as the routes' `bbox`, or null if it holds the whole of a box. */
export function bboxInView(map, box) {
  const { south, north, west, east } = edgesInView(map, box);
  const allRound = east - west >= 359.99;
  if (south <= box.south && box.north <= north && (allRound || (west <= box.west && box.east <= east))) return null;
  const [left, right] = allRound ? [-180, 180] : [wrapped(west), -wrapped(-east)];
  return [left, Math.max(-90, south), right, Math.min(90, north)].map((edge) => +edge.toFixed(4)).join();
}

/** Call `pick` with the point that is clicked, or with the middle when Enter is pressed. */
export function onPick(map, pick) {
  const sheet = map.getContainer();
  map.on("click", ({ latlng }) => pick(latlng));
  sheet.addEventListener("keydown", ({ key, target }) => key === "Enter" && target === sheet && pick(map.getCenter()));
}

export function bringIntoView(map, { latitude, longitude }) {
  const point = [latitude, near(longitude, map.getCenter().lng)];
  if (!map.getBounds().contains(point)) map.panTo(point, { animate: false });
}
