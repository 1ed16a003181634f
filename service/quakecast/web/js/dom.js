// Building elements. Strings only ever become text nodes, so users' text stays text.

import { onScreen } from "./forms/messages.js";

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(element, classes, children) {
  element.classList.add(...classes);
  const [first] = children;
  const properties = first?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** h("a.button", {href}, "text"). The attributes may be left out, and empty children are dropped. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag), classes, children);
}

export function svg(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

export const notice = (...content) => h("p.notice", ...content);
export const caution = (...content) => h("p.notice.warn", ...content);
export const loading = (text) => h("p.loading", { role: "status" }, text);
export const badge = (text, tone) => h(`span.badge.${tone}`, text);
export const linkButton = (text, href, tone = "plain") => h(`a.button.${tone}`, { href }, text);

export function failure(error, retry) {
  const again = retry && h("button", { type: "button", onclick: retry }, "Try again");
  return h("div.notice.error", { role: "alert" }, h("p", error.message), again);
}

/** A button that is held while its action runs, and that shows a failure in `report`. */
export function action(text, run, report, tone = "plain") {
  const button = h(`button.${tone}`, { type: "button" }, text);
  button.addEventListener("click", guarded(button, run, report));
  return button;
}

export function guarded(button, run, report) {
  return async (event) => {
    event.preventDefault();
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    fill(report);
    try {
      await run();
    } catch (error) {
      fill(report, failure(error)).scrollIntoView({ block: "nearest" });
    } finally {
      button.ariaBusy = "false";
    }
  };
}

export const emptyState = (title, text, ...actions) =>
  h("div.empty", h("h2", title), h("p", text), h("div.actions", actions));

export const facts = (rows) =>
  h("dl.facts", rows.filter(Boolean).map(([name, ...value]) => h("div", h("dt", name), h("dd", value))));

export const figures = (rows) =>
  h("dl.figures", rows.filter(Boolean).map(([name, value]) => h("div", h("dt", name), h("dd", value))));

export const folded = (title, ...content) => h("details", h("summary", title), content);

export const table = (headings, rows) =>
  h(
    "div.scrolls",
    h(
      "table",
      h("thead", h("tr", headings.map((heading) => h("th", { scope: "col" }, heading)))),
      h("tbody", rows.map((row) => h("tr", row.map((cell) => h("td", cell))))),
    ),
  );

export function warnings(texts, open = false) {
  if (!texts?.length) return null;
  const title = texts.length === 1 ? "1 caveat" : `${texts.length} caveats`;
  return h("details.caveats", { open }, h("summary", title), h("ul", texts.map((text) => h("li", onScreen(text)))));
}
