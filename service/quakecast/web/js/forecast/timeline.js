// The slider, date and buttons that step and play through the issued forecasts.

import { pause } from "../api.js";
import { fill, h, svg } from "../dom.js";
import { OUTCOMES } from "../skill/targets.js";
import { count, day, earthquakeWords, moment, parseTime, period } from "../words.js";
import { frameAt } from "./issues.js";

const ICONS = {
  play: "M5 2.5v11l9-5.5z",
  pause: "M3.5 3h3v10h-3zM9.5 3h3v10h-3z",
  back: "M13 3v10L6 8zM3.5 3h1.8v10H3.5z",
  on: "M3 3v10l7-5zM10.7 3h1.8v10h-1.8z",
};
const MOST_TARGET_TICKS = 60;
const icon = (name) => svg("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));

/** `step(frame)` resolves once that forecast is drawn, to whether it could be. `seek(time)` asks for any time. */
export function timeline(frames, { step, seek, rested }, signal) {
  const slider = h("input", { type: "range", min: 0, "aria-label": "Forecast time" });
  const date = h("input", { id: "date", "aria-label": "Date", title: "Type a date in UTC, then press Enter", placeholder: "YYYY-MM-DD", autocomplete: "off", enterkeyhint: "go" });
  const button = (style, name, text, onclick) => h(`button.icon.${style}`, { type: "button", "aria-label": text, title: text, onclick }, icon(name));
  const playButton = button("primary", "play", "Play", () => (playing ? stop() : play()));
  const [position, ticks, ends] = [h("span"), h("div.ticks"), h("div.ends")];
  const last = () => frames.list.length - 1;
  // Between two forecasts, the index is a half.
  let [playing, index, written] = [null, 0, ""];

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
    const goesOn = () => playing === run && !signal.aborted;
    label("pause", "Pause");
    // A short series would be over before it was seen.
    const frameMs = Math.max(110, Math.min(700, 12_000 / frames.list.length));
    for (let next = index >= last() ? 0 : Math.floor(index + 1); goesOn() && next <= last(); next = Math.floor(index + 1)) {
      if (!(await step(frames.list[next]))) break;
      // Its time on the screen counts from when it is drawn, however late that is.
      await pause(frameMs);
    }
    if (goesOn()) stop();
  }

  function jump(to) {
    stop();
    step(frames.list[Math.max(0, Math.min(last(), to))]);
  }

  function visit(time) {
    stop();
    seek(time);
  }

  function readDate() {
    const text = date.value.trim();
    if (text === written) return;
    const time = parseTime(text);
    date.setCustomValidity(time ? "" : "Give a date as in 2003-09-25, 2003-09-25 19:50 or 2003.7.");
    if (!date.reportValidity()) return;
    written = date.value = moment(time);
    // A start is shown without its seconds, or is remembered by its day alone.
    const starting = text.includes("-") && !frames.list.some((frame) => Date.parse(frame.valid_from) === Date.parse(time));
    visit((starting && frames.list.find((frame) => moment(frame.valid_from).startsWith(text))?.valid_from) || time);
  }

  slider.addEventListener("input", () => jump(slider.valueAsNumber));
  date.addEventListener("focus", stop);
  date.addEventListener("input", () => date.setCustomValidity(""));
  date.addEventListener("keydown", ({ key }) => key === "Enter" && readDate());
  // What was typed and not used would name another time than the map's.
  date.addEventListener("blur", () => {
    if (parseTime(date.value)) return readDate();
    date.value = written;
    date.setCustomValidity("");
  });
  const back = button("plain", "back", "Previous forecast", () => jump(Math.ceil(index - 1)));
  const on = button("plain", "on", "Next forecast", () => jump(Math.floor(index + 1)));

  function tick(target) {
    const frame = frameAt(frames.list, target.time);
    const style = { left: `${(100 * frames.list.indexOf(frame)) / (last() || 1)}%` };
    return frame && h(`i.key.${OUTCOMES[target.state]?.[0] ?? "target"}`, { style, title: earthquakeWords(target), onclick: () => visit(target.time) });
  }

  const element = h("div.timeline.unready", h("div.buttons", back, playButton, on), h("p.when", date, position), h("div.track", ticks, slider, ends));
  return {
    element,
    visit,
    isPlaying: () => Boolean(playing),
    /** Follow a change in the list of forecasts or of targets. */
    layOut(targets) {
      if (element.classList.toggle("unready", last() < 0)) return;
      slider.max = last();
      for (const control of [slider, back, on, playButton]) control.disabled = last() === 0;
      const end = frames.list.reduce((most, frame) => (frame.valid_until > most ? frame.valid_until : most), "");
      fill(ends, h("span", day(frames.list[0].valid_from)), h("span", day(end)));
      fill(ticks, targets.toSorted((a, b) => b.mag - a.mag).slice(0, MOST_TARGET_TICKS).map(tick));
    },
    /** Move the slider to the forecast that is asked for, or to a time that has none. */
    point(frame, time) {
      index = frame ? frames.list.indexOf(frame) : frames.list.findLastIndex(({ valid_from: start }) => Date.parse(start) <= Date.parse(time)) + 0.5;
      Object.assign(slider, { value: Math.floor(index), ariaValueText: frame ? period(frame.valid_from, frame.valid_until) : "No map" });
    },
    /** Name the forecast that is on the screen, or the time that has none. */
    name(frame, time) {
      const [at, typing] = [frames.list.findIndex(({ url }) => url === frame?.url), date.value !== written];
      const expired = frame && at === last() && Date.parse(frame.valid_until) <= Date.now();
      written = parseTime(time) ? moment(time) : "";
      if (!typing) date.value = written;
      fill(position, frame ? [`${count(at + 1)} of ${count(frames.list.length)}`, expired && h("span.narrow", ", expired")] : "No map");
    },
  };
}
