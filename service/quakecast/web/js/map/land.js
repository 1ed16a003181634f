// Natural Earth's land, as rings in Mercator units.

import { mercator } from "./canvas.js";

let loaded = null;

function ringOf(steps, unit) {
  const points = new Float64Array(steps.length);
  const ring = { points, west: Infinity, east: -Infinity, top: 1, bottom: 0 };
  for (let i = 0, east = 0, north = 0; i < steps.length; i += 2) {
    east += steps[i];
    north += steps[i + 1];
    points[i] = (east * unit + 180) / 360;
    points[i + 1] = mercator(north * unit);
    ring.west = Math.min(ring.west, east * unit);
    ring.east = Math.max(ring.east, east * unit);
    ring.top = Math.min(ring.top, points[i + 1]);
    ring.bottom = Math.max(ring.bottom, points[i + 1]);
  }
  ring.roundThePole = points[0] !== points.at(-2);
  if (ring.roundThePole) ring.bottom = 1;
  return ring;
}

async function load() {
  const answer = await fetch(new URL("../../vendor/land.json.gz", import.meta.url));
  const land = await new Response(answer.body.pipeThrough(new DecompressionStream("gzip"))).json();
  return land.rings.map((steps) => ringOf(steps, land.unit_deg));
}

export const landRings = () =>
  (loaded ??= load().catch(() => {
    loaded = null;
    return [];
  }));

/** Trace the rings in view, leaving out detail that is under a pixel or off the canvas. */
export function traceLand(context, rings, { worldPx, origin, width, height, shifts }, filled) {
  context.beginPath();
  for (const { points, west, east, top, bottom, roundThePole } of rings) {
    if (bottom * worldPx < origin.y || top * worldPx > origin.y + height) continue;
    if (((east - west) / 360 + bottom - top) * worldPx < 1.5) continue;
    for (const shift of shifts(west, east)) {
      const left = origin.x - (shift / 360) * worldPx;
      let [lastX, lastY, lastSide, heldX, heldY] = [NaN, NaN, 0, null, null];
      for (let i = 0; i < points.length; i += 2) {
        const x = points[i] * worldPx - left;
        const y = points[i + 1] * worldPx - origin.y;
        const side = (x < -2) | ((x > width + 2) << 1) | ((y < -2) << 2) | ((y > height + 2) << 3);
        if (i < points.length - 2) {
          if (side && side === lastSide) {
            heldX = x;
            heldY = y;
            continue;
          }
          if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1) continue;
        }
        if (heldX !== null) context.lineTo(heldX, heldY);
        if (i) context.lineTo(x, y);
        else context.moveTo(x, y);
        lastX = x;
        lastY = y;
        lastSide = side;
        heldX = null;
      }
      if (filled && roundThePole) for (const x of [lastX, lastX - worldPx]) context.lineTo(x, worldPx - origin.y);
    }
  }
}
