// A list on the left and the chosen item on the right, as the working views have.

import { link } from "../address.js";
import { fill, h, linkButton } from "../dom.js";

export const item = (href, chosen, title, detail) =>
  h("li", h("a", { href, "aria-current": chosen && "true" }, h("span.name", title), h("span.aside", detail)));

/** Lay out the view, and return its list and its pane. */
export function listAndPane(root, view, title, newText) {
  const [list, pane] = [h("ul.items"), h("div.pane")];
  const side = h("nav.side", { "aria-label": title }, h("div.titled", h("h2", title), linkButton(newText, link(view), "small")), list);
  fill(root, h("div.work", side, pane));
  return { list, pane };
}

export const card = (title, ...content) => h("section.card.stack", title && h("h2", title), content);
export const heading = (title, text, ...actions) => h("header.heading-row", h("div", h("h1", title), text && h("p.aside", text)), h("div.actions", actions));
