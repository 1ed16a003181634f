// How each model's gain built up, and the steps at which it jumped.

import { chart, line, rangeOf, yearAxis } from "../chart.js";
import { fill, h, svg, table } from "../dom.js";
import { count, day, fixed, minute, year } from "../words.js";

// Okabe and Ito's colours, which any colour vision tells apart. Further models are dashed.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1c2733"];
const [MOST_JUMPS, REACH_PX, LEAST_WIDTH_PX] = [8, 10, 300];

const jumpOf = (step, model) => Math.abs(step[`gain/${model}`] ?? Number.MAX_VALUE);
const stepName = ({ start }) => (start.includes("T00:00:00") ? day(start) : minute(start));

/** Return the steps of the largest jumps, each with whose it is. Models take turns, or the worst would have them all. */
function jumpsOf(steps, models) {
  const orders = models.map((model) => [...steps.keys()].filter((index) => jumpOf(steps[index], model) > 0).sort((a, b) => jumpOf(steps[b], model) - jumpOf(steps[a], model)));
  const found = new Map();
  for (let rank = 0; rank < MOST_JUMPS; rank++) {
    for (const [mover, { [rank]: index }] of orders.entries()) if (index != null && !found.has(index) && found.size < MOST_JUMPS) found.set(index, mover);
  }
  return found;
}

function runningSum(steps, model) {
  let sum = 0;
  // A rate of zero at a target loses without bound, so the line ends there.
  const after = (step) => [year(step.end), (sum = sum == null || step[`gain/${model}`] == null ? null : sum + step[`gain/${model}`])];
  return [[year(steps[0].start), 0], ...steps.map(after)];
}

/** Fill an element with the chart at a width. Returns a function that marks the chosen step. */
export function showCumulative(element, widthPx, { ranking, baseline }, steps, choose) {
  const models = ranking.map(({ model }) => model).filter((model) => model !== baseline);
  const sums = models.map((model) => runningSum(steps, model));
  const jumps = jumpsOf(steps, models);
  const sizeOf = (index) => Math.max(0, ...models.map((model) => jumpOf(steps[index], model)));
  const styleOf = (index) => ({ stroke: COLOURS[index % COLOURS.length], strokeDasharray: index < COLOURS.length ? "" : "5 3" });
  const [width, cursor] = [Math.max(LEAST_WIDTH_PX, widthPx), svg("g")];
  const axes = { x: yearAxis([year(steps[0].start), year(steps.at(-1).end)]), y: { range: rangeOf([0, ...sums.flat().map(([, sum]) => sum)]), title: "Summed gain (nats)", most: 8 } };
  let scales = null;

  function marks(x, y) {
    scales = { x, y };
    const drawn = sums.map((points, index) => {
      const path = line("model", points, x, y);
      Object.assign(path.style, styleOf(index));
      return path;
    });
    const dot = ([index, mover]) => {
      const [time, sum] = sums[mover][index + 1];
      return sum != null && svg("circle.jump", { cx: x(time), cy: y(sum), r: 4.5, style: { stroke: styleOf(mover).stroke }, "data-step": index });
    };
    return [line("baseline", axes.x.range.map((time) => [time, 0]), x, y), drawn, cursor, [...jumps].map(dot)];
  }

  const title = `Gain over ${baseline}, summed through time`;
  const figure = chart({ ...axes, width, height: 260, title, caption: `${title}. Click a jump for that step's maps.` }, marks);
  const picture = figure.querySelector("svg");
  picture.addEventListener("click", ({ clientX, target }) => {
    const box = picture.getBoundingClientRect();
    const at = ((clientX - box.left) * width) / box.width;
    const away = steps.map(({ start, end }) => Math.max(0, scales.x(year(start)) - at, at - scales.x(year(end))));
    const near = [...steps.keys()].filter((index) => away[index] <= REACH_PX);
    const index = target.dataset.step ?? near.sort((a, b) => sizeOf(b) - sizeOf(a))[0];
    if (index != null) choose(steps[index]);
  });
  const key = (model, index) => h("li", svg("svg.stroke", { viewBox: "0 0 18 4" }, svg("line", { x1: 0, x2: 18, y1: 2, y2: 2, style: styleOf(index) })), model);
  picture.after(h("ul.keys", models.map(key), h("li", h("i.key.baseline"), baseline)));

  const row = (step) => [h("button.link", { type: "button", onclick: () => choose(step) }, stepName(step)), count(step.target_events), ...models.map((model) => fixed(step[`gain/${model}`], 1))];
  fill(element, figure, jumps.size > 0 && h("div.whole.jumps", table(["Largest jumps", "Targets", ...models], [...jumps.keys()].map((index) => row(steps[index])))));
  return (step) => fill(cursor, step && line("level", axes.y.range.map((sum) => [year(step.end), sum]), scales.x, scales.y));
}
