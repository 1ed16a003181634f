// The legend, which also switches the layers.

import { fill, h } from "../dom.js";
import { RAMP } from "../map/colours.js";
import { count, label } from "../words.js";
import { alternativesOf, layersOf, styleOf } from "./stage.js";

const STATES = [["on", "Alarm on"], ["off", "Alarm off"], ["undecidable", "Undecidable"]];
const OWN = { rate: "Expected earthquakes", probability: "Probability" };
const key = (style) => h(`i.key.${style}`);
const row = (style, text, note) => h("li", key(style), h("span", text), h("span.note", note));

function ramp(cells, scale) {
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

export function legend(switchedOn, onSwitch, onInstead) {
  const picker = h("select", { "aria-label": "Quantity", onchange: () => onInstead(picker.value) });
  const [colours, switches] = [h("div"), h("ul")];
  const element = h("section.legend", { "aria-label": "Legend and layers", hidden: true }, h("div", picker, colours), h("div", h("p.heading", "Layers"), switches));
  const outcomes = h("li.outcomes", ["hit", "missed", "undecidable"].map((outcome) => h("span", key(outcome), outcome)));
  const notes = new Map();

  function switchFor(name, marked) {
    const box = h("input", { type: "checkbox", checked: switchedOn.has(name), onchange: () => onSwitch(name, box.checked) });
    const style = marked ? styleOf(marked) : { earthquakes: "earthquake", targets: "target" }[name] ?? "marked";
    notes.set(name, h("span.note"));
    return [h("li", h("label", box, key(style), label(name)), notes.get(name)), name === "targets" && outcomes];
  }

  function update({ map, name }, stage) {
    element.hidden = false;
    fill(colours, stage.scale ? ramp(stage.shown, stage.scale) : states(stage.shown));
    // The switches are kept from one forecast to the next, as one of them may have the focus.
    if (String([...notes.keys()]) !== String(layersOf(map))) {
      notes.clear();
      fill(switches, layersOf(map).map((layer) => switchFor(layer, map.marked_tables[layer])));
      fill(picker, h("option", { value: "" }, OWN[map.kind]), alternativesOf(map).map((value) => h("option", { value }, label(value))));
    }
    Object.assign(picker, { hidden: map.kind === "alarm", value: name });
    outcomes.hidden = map.kind !== "alarm" || !stage.notes.has("targets");
    for (const [layer, note] of notes) fill(note, stage.notes.get(layer));
  }

  return { element, update };
}
