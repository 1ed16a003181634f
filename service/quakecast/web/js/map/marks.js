// Points and outlines on a map, with a tip for the one under the pointer.

import { fill, h } from "../dom.js";
import { addCanvas } from "./canvas.js";
import { traceRegion } from "./region.js";

const KM_PER_DEGREE = 111.195;

function circle(context, x, y, radius) {
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

function star(context, x, y, radius) {
  for (let corner = 0; corner < 10; corner++) {
    const [reach, angle] = [corner % 2 ? 0.45 * radius : radius, (corner * Math.PI) / 5];
    context.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
  }
  context.closePath();
}

function crosshair(context, x, y, radius) {
  circle(context, x, y, radius);
  for (const [east, south] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
    context.moveTo(x + east * radius * 0.5, y + south * radius * 0.5);
    context.lineTo(x + east * radius * 1.7, y + south * radius * 1.7);
  }
}

// The keys in charts.css look the same.
const STYLES = {
  earthquake: { trace: circle, fill: "#ffffff8c", stroke: "#1c2733", width: 0.8 },
  speck: { trace: circle, fill: "#14405c55" },
  reason: { trace: circle, fill: "#f0e442", stroke: "#1c2733", width: 1.2 },
  point: { trace: circle, fill: "#d55e00", stroke: "#ffffff", width: 1.2 },
  zone: { trace: circle, fill: "#d55e0014", stroke: "#d55e00", width: 1.5 },
  area: { stroke: "#111111", width: 1.6, halo: true },
  hit: { trace: star, fill: "#111111", stroke: "#ffffff", width: 1.3 },
  missed: { trace: star, fill: "#56b4e9", stroke: "#111111", width: 1.3 },
  undecidable: { trace: star, fill: "#ffffff", stroke: "#566371", width: 1.3 },
  target: { trace: star, fill: "#ffffff", stroke: "#111111", width: 1.3 },
  place: { trace: crosshair, stroke: "#111111", width: 1.6, halo: true },
};

export const radiusOf = (mag, smallest) => Math.min(15, 2.6 + 2.2 * Math.max(0, mag - smallest));

function paint(context, style) {
  if (style.halo) Object.assign(context, { strokeStyle: "#ffffff", lineWidth: style.width + 2.5 }).stroke();
  if (style.fill) Object.assign(context, { fillStyle: style.fill }).fill();
  if (style.stroke) Object.assign(context, { strokeStyle: style.stroke, lineWidth: style.width }).stroke();
}

/** A mark is {style, latitude, longitude, radius or radius_km, words}, or {style, region}. */
export function addMarks(map, order) {
  const groups = new Map(order.map((name) => [name, []]));
  const tip = map.getContainer().appendChild(h("div.tip", { hidden: true }));
  let drawn = [];

  const repaint = addCanvas(map, "marks", (context, view) => {
    drawn = [];
    for (const mark of [...groups.values()].flat()) {
      const style = STYLES[mark.style];
      if (mark.region) {
        traceRegion(context, view, mark.region);
        paint(context, style);
        continue;
      }
      const pxPerKm = view.worldPx / (360 * KM_PER_DEGREE * Math.cos((mark.latitude * Math.PI) / 180));
      const radius = mark.radius ?? Math.max(3, mark.radius_km * pxPerKm);
      const reach = (360 * radius) / view.worldPx;
      for (const shift of view.shifts(mark.longitude - reach, mark.longitude + reach)) {
        const [x, y] = [view.x(mark.longitude + shift), view.y(mark.latitude)];
        context.beginPath();
        style.trace(context, x, y, radius);
        paint(context, style);
        if (mark.words) drawn.push({ x, y, radius, words: mark.words });
      }
    }
  });

  map.on("mousemove", ({ containerPoint: { x, y } }) => {
    const under = drawn.findLast((mark) => Math.hypot(mark.x - x, mark.y - y) <= mark.radius + 2);
    tip.hidden = !under;
    if (!under) return;
    fill(tip, under.words);
    const left = Math.max(4, Math.min(x - tip.offsetWidth / 2, map.getSize().x - tip.offsetWidth - 4));
    Object.assign(tip.style, { left: `${left}px`, top: `${y < 60 ? y + 20 : y - 14 - tip.offsetHeight}px` });
  });
  map.on("mouseout movestart", () => (tip.hidden = true));

  return (name, marks) => {
    groups.set(name, marks);
    repaint();
  };
}
