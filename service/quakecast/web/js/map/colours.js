// How values become colours. Every scale also runs from light to dark, for any colour vision.

import { decades, roundTicks } from "../chart.js";
import { number, percent } from "../words.js";

// ColorBrewer's YlGnBu (Cynthia Brewer) without its darkest class, as in the PNG figures.
export const RAMP = ["#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494"];
const [MOST_DECADES, LEAST_LOG_RATIO] = [3, 20];

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const pixel = (rgb) => new Uint32Array(Uint8ClampedArray.of(...rgb, 255).buffer)[0];
const [ON, OFF, MARKED] = ["#d55e00", "#a3cde6", "#3d1a54"].map((hex) => pixel(channels(hex)));

const SHADES = Uint32Array.from({ length: 256 }, (_, shade) => {
  const at = (shade / 256) * (RAMP.length - 1);
  const [from, to] = [RAMP[Math.floor(at)], RAMP[Math.floor(at) + 1]].map(channels);
  return pixel(from.map((level, channel) => level + (to[channel] - level) * (at % 1)));
});

export const alarmColour = (value) => (value === 1 ? ON : value === 0 ? OFF : 0);
export const markedColour = (value) => (value === 1 ? MARKED : 0);

function logTicks(low, high) {
  const whole = decades(low, high);
  return whole.length > 1 ? whole : [0.3, 1, 3].map((factor) => factor * whole[0]).filter((tick) => low <= tick && tick <= high);
}

/** Return a scale that holds some values. It only widens an earlier one, so maps can be compared. */
export function scaleFor({ values, quantity }, earlier) {
  let [least, most, leastPositive] = earlier?.seen ?? [0, 0, Infinity];
  for (const value of values) {
    if (value > most) most = value;
    if (value < least) least = value;
    if (value > 0 && value < leastPositive) leastPositive = value;
  }
  const log = least === 0 && most > LEAST_LOG_RATIO * leastPositive;
  const step = 10 ** Math.floor(Math.log10(Math.max(most, -least) || 1));
  const high = most > 0 ? step * Math.ceil(most / step - 1e-6) : step;
  const low = log ? Math.max(leastPositive, high / 10 ** MOST_DECADES) : step * Math.floor(least / step);
  const [from, span] = log ? [Math.log(low), Math.log(high / low)] : [low, high - low];
  const position = (value) => ((log ? Math.log(value) : value) - from) / span;
  return {
    seen: [least, most, leastPositive],
    range: [low, high],
    log, position,
    ticks: log ? logTicks(low, high) : roundTicks(low, high, 4),
    words: quantity?.endsWith("probability") ? percent : (value) => number(value, 2),
    colour: (value) => (Number.isNaN(value) ? 0 : SHADES[Math.max(0, Math.min(255, Math.floor(256 * position(value))))]),
  };
}
