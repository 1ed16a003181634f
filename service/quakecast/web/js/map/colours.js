// How values become colours. Every scale also runs from light to dark, for any colour vision.

import { decades, roundTicks } from "../chart.js";
import { number, percent } from "../words.js";

// Samples of matplotlib's magma (CC0), reversed and short of its black end, as in the PNG figures.
export const RAMP = ["#fcfdbf", "#fed194", "#fea571", "#f8765c", "#e44f64", "#bf3a77", "#982d80", "#701f81", "#4a1079", "#21114e"];
const [MOST_DECADES, LEAST_LOG_RATIO] = [4, 20];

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
  const floor = 10 ** Math.max(Math.floor(Math.log10(leastPositive)), Math.round(Math.log10(high)) - MOST_DECADES);
  const low = log ? floor : step * Math.floor(least / step);
  const [from, span] = log ? [Math.log(low), Math.log(high / low)] : [low, high - low];
  const position = (value) => ((log ? Math.log(value) : value) - from) / span;
  return {
    seen: [least, most, leastPositive],
    log, low, high, position,
    ticks: log ? decades(low, high) : roundTicks(low, high, 4),
    words: quantity?.endsWith("probability") ? percent : (value) => number(value, 2),
    colour: (value) => (Number.isNaN(value) ? 0 : SHADES[Math.max(0, Math.min(255, Math.floor(256 * position(value))))]),
  };
}
