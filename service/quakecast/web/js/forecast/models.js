// Choosing a model, in the views that show one.

import { current, link } from "../address.js";
import { emptyState, fill, h, linkButton } from "../dom.js";
import { boundsOf } from "../map/region.js";
import { showsAnyOf } from "../map/viewport.js";

export function modelPicker(chosen, onChoose) {
  let offered = [];
  const element = h("select", { id: "model", onchange: () => onChoose(offered.find(({ name }) => name === element.value)) });
  const words = (models) => models.map(({ name, kind }) => `${name} · ${kind}`);
  return {
    element,
    /** The list is left alone while nothing changes, as it may be open. */
    offer(models) {
      if (String(words(models)) !== String(words(offered))) {
        fill(element, words(models).map((text, index) => h("option", { value: models[index].name }, text))).value = chosen;
      }
      offered = models;
    },
  };
}

/** Return the address's place for another model, and its view unless that would show none of the model. */
export function carriedTo(model, map) {
  const { place, view, size } = current().values;
  return { model: model.name, place, ...(showsAnyOf(map, boundsOf(model.config.region)) && { view, size }) };
}

export function noSuchModel(name, view) {
  const text = `This service has no model named ${name}. It may have been deleted.`;
  return emptyState("No such model", text, linkButton("See the other models", link(view), "primary"));
}
