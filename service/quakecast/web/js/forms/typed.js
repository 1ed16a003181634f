// What the user has typed, which outlasts a change of a form's fields, and a form's submission.

import { guarded, h } from "../dom.js";
import { fieldsNamed } from "./messages.js";

const propertyOf = (input) => (input.type === "checkbox" ? "checked" : "value");
const stateOf = (input) => input[propertyOf(input)];
const keyOf = (input) => `${input.name} ${input.type === "checkbox" ? input.value : ""}`;
const firstStates = new WeakMap();

/** Name a control, and note how it stands before the user touches it. */
export function tracked(input, name) {
  input.name = name;
  firstStates.set(input, stateOf(input));
  return input;
}

export const isUntouched = (input) => firstStates.get(input) === stateOf(input);

export function reveal(input) {
  for (let parent = input; (parent = parent.parentElement?.closest("details")); ) parent.open = true;
  return input;
}

/** Return a function that puts what was typed into whichever fields the form has then. */
export function keepTyped(form) {
  const typed = new Map();
  form.addEventListener("input", ({ target }) => {
    if (!firstStates.has(target)) return;
    if (isUntouched(target)) typed.delete(keyOf(target));
    else typed.set(keyOf(target), stateOf(target));
  });
  return () => {
    for (const input of [...form.elements].filter((one) => firstStates.has(one) && typed.has(keyOf(one)))) {
      reveal(input)[propertyOf(input)] = typed.get(keyOf(input));
      if (input.selectedIndex === -1) input.selectedIndex = 0;
    }
  };
}

/** Return a form whose button runs `submit`. A refusal marks the fields that it names. */
export function formOf(button, submit, report, ...content) {
  async function run() {
    for (const input of form.elements) input.ariaInvalid = null;
    try {
      await submit();
    } catch (error) {
      const named = fieldsNamed(error.detail ?? "");
      const faulty = [...form.elements].filter((input) => input.name && named.includes(input.name));
      for (const input of faulty) reveal(input).ariaInvalid = "true";
      faulty[0]?.focus({ preventScroll: true });
      throw error;
    }
  }

  const form = h("form.stack.loose", { onsubmit: guarded(button, run, report) }, content, report, h("div.actions", button));
  return form;
}
