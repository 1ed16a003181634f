// The legend, which also switches the layers.

import { current, remember } from "../address.js";
import { fill, h } from "../dom.js";
import { RAMP } from "../map/colours.js";
import { count, label } from "../words.js";
import { alternativesOf, layersOf, styleOf } from "./stage.js";

const STATES = [["on", "Alarm on"], ["off", "Alarm off"], ["undecidable", "Undecidable"]];
const OWN = { rate: "Expected earthquakes", probability: "Probability" };
const key = (style) => h(`i.key.${style}`);
const row = (style, text, note) => h("li", key(style), h("span", text), h("span.note", note));

export function ramp(cells, scale) {
  const tick = (value) => h("span", { style: { left: `${100 * scale.position(value)}%` } }, scale.words(value));
  return [
    h("p.meaning", cells.meaning.replace(/\.( .*)?$/, ""), scale.log && " (log scale)"),
    h("div.ramp", { style: { background: `linear-gradient(to right, ${RAMP})` } }),
    h("div.ramp-ticks", scale.ticks.map(tick)),
    cells.cells.null > 0 && h("ul", row("cell-undecidable", "No value", count(cells.cells.null))),
  ];
}

const states = ({ cells }) => [
  h("p.heading", h("span", "State"), h("span.note", "cells")),
  h("ul", STATES.map(([state, text]) => row(`cell-${state}`, text, count(cells[state])))),
];

/** The box on a map that holds a legend, and folds away. */
export function legendBox(parts, usually = "open") {
  const state = () => (box.open ? "open" : "folded");
  const ontoggle = () => box.isConnected && state() !== (current().values.legend ?? usually) && remember({ legend: state() });
  const box = h("details.legend", { open: (current().values.legend ?? usually) === "open", hidden: true, ontoggle }, h("summary", "Legend"), h("div.parts", parts));
  return box;
}

export function legend(switchedOn, onSwitch, onInstead) {
  const picker = h("select", { "aria-label": "Quantity", onchange: () => onInstead(picker.value) });
  const [colours, switches] = [h("div"), h("ul")];
  const element = legendBox([h("div", picker, colours), h("div", h("p.heading", "Layers"), switches)]);
  const outcomes = h("li.outcomes", ["hit", "missed", "undecidable"].map((outcome) => h("span", key(outcome), outcome)));
  const notes = new Map();
  let offered = "";

  function switchFor(name, marked) {
    const box = h("input", { type: "checkbox", checked: switchedOn.has(name), onchange: () => onSwitch(name, box.checked) });
    const style = marked ? styleOf(marked) : { earthquakes: "earthquake", targets: "target" }[name] ?? "marked";
    notes.set(name, h("span.note"));
    return [h("li", h("label", box, key(style), label(name)), notes.get(name)), name === "targets" && outcomes];
  }

  function update(cells, stage) {
    if ((element.hidden = !cells)) return;
    const { map, name } = cells;
    fill(colours, stage.scale ? ramp(stage.shown, stage.scale) : states(stage.shown));
    // The switches are kept from one forecast to the next, as one of them may have the focus.
    if (offered !== (offered = String([map.kind, layersOf(map), alternativesOf(map)]))) {
      notes.clear();
      fill(switches, layersOf(map).map((layer) => switchFor(layer, map.marked_tables[layer])));
      fill(picker, h("option", { value: "" }, OWN[map.kind]), alternativesOf(map).map((value) => h("option", { value }, label(value))));
    }
    Object.assign(picker, { hidden: !alternativesOf(map).length, value: name });
    outcomes.hidden = map.kind !== "alarm" || !stage.notes.has("targets");
    for (const [layer, note] of notes) fill(note, stage.notes.get(layer));
  }

  return { element, update };
}
