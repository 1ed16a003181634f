// The API key, kept for as long as the tab is open.

import { h } from "./dom.js";

const STORED_AS = "quakecast-key";
let asking = null;

export const key = () => sessionStorage.getItem(STORED_AS);

/** Ask for a key, once however many requests wait for it. Resolves to whether it was changed. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    const input = h("input", { id: "key-input", type: "password", autocomplete: "off", pattern: "\\s*[!-~]+\\s*", required: true });
    const close = (text, outcome) => h("button", { type: "button", onclick: () => dialog.close(outcome) }, text);
    const submit = (event) => {
      event.preventDefault();
      dialog.close("use");
    };
    const dialog = h(
      "dialog",
      { "aria-labelledby": "key-title" },
      h(
        "form.stack",
        { onsubmit: submit },
        h("h2", { id: "key-title" }, "API key"),
        h("p", reason),
        h("div.field", h("label", { for: input.id }, "Key"), input),
        h("p.help", "Whoever runs this service makes keys with ", h("code", "quakecast keys"), ". Yours stays in this tab and is never part of a link."),
        h("div.actions", h("button.primary", "Use this key"), key() && close("Forget my key", "forget"), close("Cancel", "")),
      ),
    );
    dialog.addEventListener("close", () => {
      if (dialog.returnValue === "use") sessionStorage.setItem(STORED_AS, input.value.trim());
      if (dialog.returnValue === "forget") sessionStorage.removeItem(STORED_AS);
      dialog.remove();
      asking = null;
      resolve(Boolean(dialog.returnValue));
    });
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
