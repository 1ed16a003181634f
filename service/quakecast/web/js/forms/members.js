// Choosing an ensemble's members and their weights.

import { h, table } from "../dom.js";
import { grouped } from "./fields.js";
import { tracked } from "./typed.js";

const HELP = "Members must share a region, a grid and target magnitudes. Each is copied in as it is now. Leave all weights empty for equal shares; a Fit job finds the best.";

/** `stored` holds the members that are already embedded, which stay as they are unless renewed. */
export function memberPicker(stored, models) {
  const embedded = stored.members ?? [];
  const rates = models.filter((model) => model.forecast_kind === "rate" && !model.unavailable);
  const rows = [...new Set([...embedded, ...rates].map(({ name }) => name))].map((name, index) => {
    const [held, model] = [embedded[index], rates.find((one) => one.name === name)];
    const box = (field, checked) => tracked(h("input", { type: "checkbox", value: name, checked }), field);
    const weight = h("input", { "aria-label": `Weight of ${name}`, autocomplete: "off", value: held && stored.weights[index] });
    const renew = held && model && model.version !== held.version && box("renew", false);
    return { name, held, model, renew, chosen: box("members", Boolean(held)), weight: tracked(weight, `weights.${name}`) };
  });

  const cells = ({ name, held, model, renew, chosen, weight }) => {
    const { config, version } = held ?? model;
    return [h("label.check", chosen, name), [config.kind, version && `, version ${version}`, renew && h("label.check", renew, `Take version ${model.version}`)], weight];
  };

  function read() {
    const chosen = rows.filter((row) => row.chosen.checked);
    if (!chosen.length) throw new Error("“Members”: tick at least one.");
    const members = chosen.map(({ name, held, renew }) => (held && !renew?.checked ? held : name));
    if (chosen.every(({ weight }) => !weight.value.trim())) return { members };
    const faulty = chosen.find(({ weight }) => !weight.value.trim() || !Number.isFinite(Number(weight.value)));
    faulty?.weight.focus();
    if (faulty) throw new Error(`“Weight of ${faulty.name}”: give a number, or leave all weights empty.`);
    return { members, weights: chosen.map(({ weight }) => Number(weight.value)) };
  }

  const list = rows.length ? h("div.members", table(["Model", "Kind", "Weight"], rows.map(cells))) : h("p", "There is no rate model to add yet.");
  return { element: grouped("Members", list, HELP), read };
}
