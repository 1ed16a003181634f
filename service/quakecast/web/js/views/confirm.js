// Asking before something that cannot be taken back.

import { action, h } from "../dom.js";

/** Show what would happen, and run it only if the user agrees. A failure stays in the dialog. */
export function confirm(title, content, buttonText, run) {
  const [report, open] = [h("div"), new AbortController()];
  const close = () => dialog.close();
  const agree = action(buttonText, async () => (await run(), close()), report, "danger");
  const cancel = h("button", { type: "button", autofocus: true, onclick: close }, "Keep it");
  const dialog = h("dialog", { "aria-label": title }, h("div.stack", h("h2", title), content, report, h("div.actions", agree, cancel)));
  dialog.addEventListener("close", () => {
    open.abort();
    dialog.remove();
  });
  addEventListener("hashchange", close, { signal: open.signal });
  document.body.append(dialog);
  dialog.showModal();
}
