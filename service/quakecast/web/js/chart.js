// The frame of a small chart: scales, axes and a caption.

import { h, svg } from "./dom.js";
import { DAY_MS, number, timeOfYear, year } from "./words.js";

export function roundTicks(low, high, most = 5) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => +((first + index) * step).toPrecision(12));
}

export function decades(low, high, most = 5) {
  const [first, last] = [Math.ceil(Math.log10(low) - 1e-6), Math.floor(Math.log10(high) + 1e-6)];
  const every = Math.ceil((last - first + 1) / most);
  const ticks = [];
  for (let exponent = last; exponent >= first; exponent -= every) ticks.unshift(10 ** exponent);
  return ticks;
}

/** Return a range that holds the known values with a little room. */
export function rangeOf(values, room = 0.08) {
  const known = values.filter(Number.isFinite);
  const [low, high] = known.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [known[0] ?? 0, known[0] ?? 1]);
  const spare = high > low ? room * (high - low) : Math.abs(high) / 10 || 1;
  return [low - spare, high + spare];
}

/** An axis of time, whose values are `year(time)`. A short one is marked in months, days or hours. */
export function yearAxis(range) {
  const [from, to] = range.map((end) => Date.parse(timeOfYear(end)));
  const days = (to - from) / DAY_MS;
  if (days > 1100) return { range, words: String };
  const months = days > 100 && [1, 2, 3, 6, 12].find((step) => days / 30.5 / step <= 4);
  const stepMs = months ? DAY_MS : DAY_MS * ([1 / 24, 0.25, 0.5, 1, 2, 4, 7, 14].find((step) => days / step <= 5) ?? 28);
  const ticks = [];
  for (let ms = Math.ceil(from / stepMs) * stepMs; ms <= to; ms += stepMs) {
    const date = new Date(ms);
    if (!months || (date.getUTCDate() === 1 && date.getUTCMonth() % months === 0)) ticks.push(year(date.toISOString()));
  }
  const form = months ? { month: "short", year: "numeric" } : { day: "numeric", month: "short" };
  const words = (tick) => {
    const date = new Date(timeOfYear(tick));
    return date % DAY_MS ? date.toISOString().slice(11, 16) : date.toLocaleDateString("en-GB", { ...form, timeZone: "UTC" });
  };
  return { range, ticks, words };
}

function scaleOf({ range: [low, high], log, ticks, most, words = number }, from, to) {
  const bend = log ? Math.log : (value) => value;
  const scale = (value) => +(from + ((to - from) * (bend(value) - bend(low))) / (bend(high) - bend(low))).toFixed(2);
  return Object.assign(scale, { ticks: ticks ?? (log ? decades : roundTicks)(low, high, most), words });
}

/** An axis is {range, title, log, ticks, words}. `draw` gets the two scales and returns the marks. */
export function chart({ x: across, y: up, width = 320, height = 220, title, caption, keys, interactive }, draw) {
  const left = up.ticks?.length === 0 ? 14 : up.title ? 50 : 46;
  const [right, top, bottom] = [width - 14, 8, height - (across.title ? 36 : 20)];
  const [x, y] = [scaleOf(across, left, right), scaleOf(up, bottom, top)];
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: interactive ? "group" : "img", "aria-label": title },
    x.ticks.map((tick) => [
      svg("line.grid", { x1: x(tick), x2: x(tick), y1: top, y2: bottom }),
      svg("text", { x: x(tick), y: bottom + 14, "text-anchor": "middle" }, x.words(tick)),
    ]),
    y.ticks.map((tick) => [
      svg("line.grid", { x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: left - 6, y: y(tick) + 3.5, "text-anchor": "end" }, y.words(tick)),
    ]),
    svg("path.axis", { d: `M${left} ${top}V${bottom}H${right}` }),
    across.title && svg("text.title", { x: (left + right) / 2, y: height - 4 }, across.title),
    up.title && svg("text.title", { transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)` }, up.title),
    draw(x, y),
  );
  const key = keys && h("ul.keys", keys.filter(Boolean).map(([style, text]) => h("li", h(`i.key.${style}`), text)));
  return h("figure.chart", picture, key, caption && h("figcaption", caption));
}

/** A line through [x, y] points, broken where one is null. */
export function line(style, points, x, y) {
  const known = (point) => point && point[0] != null && point[1] != null;
  const steps = points.map((p, i) => (known(p) ? `${known(points[i - 1]) ? "L" : "M"}${x(p[0])} ${y(p[1])}` : ""));
  return svg(`path.line.${style}`, { d: steps.join("") });
}

export const zip = (xs, ys) => xs.map((value, index) => [value, ys[index]]);
