// The slider and buttons that step and play through the issued forecasts.

import { pause } from "../api.js";
import { fill, h, svg } from "../dom.js";
import { OUTCOMES } from "../skill/targets.js";
import { count, day, earthquakeWords, period } from "../words.js";

const ICONS = {
  play: "M5 2.5v11l9-5.5z",
  pause: "M3.5 3h3v10h-3zM9.5 3h3v10h-3z",
  back: "M13 3v10L6 8zM3.5 3h1.8v10H3.5z",
  on: "M3 3v10l7-5zM10.7 3h1.8v10h-1.8z",
};
const MOST_TARGET_TICKS = 60;
const icon = (name) => svg("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));

/** `seek(index)` resolves once that forecast is drawn, to whether it could be. */
export function timeline(frames, { seek, rested }, signal) {
  const slider = h("input", { type: "range", min: 0, "aria-label": "Forecast time" });
  const button = (style, name, text, onclick) => h(`button.icon.${style}`, { type: "button", "aria-label": text, title: text, onclick }, icon(name));
  const playButton = button("primary", "play", "Play", () => (playing ? stop() : play()));
  const [when, ticks, ends] = [h("p.when"), h("div.ticks"), h("div.ends")];
  const last = () => frames.list.length - 1;
  let playing = null;

  function label(name, text) {
    Object.assign(fill(playButton, icon(name)), { ariaLabel: text, title: text });
  }

  function stop() {
    if (!playing) return;
    playing = null;
    label("play", "Play");
    rested();
  }

  async function play() {
    const run = (playing = {});
    label("pause", "Pause");
    // A short series would be over before it was seen.
    const frameMs = Math.max(110, Math.min(700, 12_000 / frames.list.length));
    let index = slider.valueAsNumber === last() ? 0 : slider.valueAsNumber + 1;
    for (; playing === run && !signal.aborted && index <= last(); index++) {
      const [drawn] = await Promise.all([seek(index), pause(frameMs)]);
      if (!drawn) break;
    }
    if (playing === run && !signal.aborted) stop();
  }

  function jump(index) {
    stop();
    seek(Math.max(0, Math.min(last(), index)));
  }

  slider.addEventListener("input", () => jump(slider.valueAsNumber));
  const back = button("plain", "back", "Previous forecast", () => jump(slider.valueAsNumber - 1));
  const on = button("plain", "on", "Next forecast", () => jump(slider.valueAsNumber + 1));

  function tick(target) {
    const index = frames.indexAt(target.time);
    const { valid_from: start, valid_until: end } = frames.list[index];
    if (Date.parse(target.time) < Date.parse(start) || Date.parse(target.time) >= Date.parse(end)) return null;
    const style = { left: `${(100 * index) / (last() || 1)}%` };
    return h(`i.key.${OUTCOMES[target.state]?.[0] ?? "target"}`, { style, title: earthquakeWords(target), onclick: () => jump(index) });
  }

  const element = h("div.timeline.unready", h("div.buttons", back, playButton, on), when, h("div.track", ticks, slider, ends));
  return {
    element,
    jump,
    isPlaying: () => Boolean(playing),
    /** Follow a change in the list of forecasts or of targets. */
    layOut(targets) {
      if (element.classList.toggle("unready", last() < 0)) return;
      slider.max = last();
      for (const control of [slider, back, on, playButton]) control.disabled = last() === 0;
      fill(ends, h("span", day(frames.list[0].valid_from)), h("span", day(frames.list.at(-1).valid_until)));
      fill(ticks, targets.toSorted((a, b) => b.mag - a.mag).slice(0, MOST_TARGET_TICKS).map(tick));
    },
    point(index) {
      const { valid_from: start, valid_until: end } = frames.list[index];
      const expired = index === last() && Date.parse(end) <= Date.now();
      Object.assign(slider, { value: index, ariaValueText: period(start, end) });
      fill(when, h("strong", day(start)), h("span", `${count(index + 1)} of ${count(frames.list.length)}`, expired && h("span.narrow", ", expired")));
    },
  };
}
