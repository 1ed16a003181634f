// Shows the view that the address names.

import { current, link } from "./address.js";
import { get } from "./api.js";
import { failure, fill, h, linkButton, loading } from "./dom.js";
import { askForKey, key } from "./key.js";

const VIEWS = new Map([
  ["start", () => import("./views/start.js")],
  ["outlook", () => import("./outlook/view.js")],
  ["advisory", () => import("./outlook/advisory.js")],
  ["map", () => import("./forecast/view.js")],
  ["scoreboard", () => import("./scoreboard/view.js")],
  ["catalogs", () => import("./views/catalogs.js")],
  ["models", () => import("./views/models.js")],
  ["jobs", () => import("./views/jobs.js")],
]);
const main = document.querySelector("main");
let leaving = null;

/** Return the view for an address that names none. */
async function home() {
  const { models } = await get("/v1/models");
  if (models.some((model) => model.forecast_kind === "rate" && model.has_forecast)) return "outlook";
  return models.length ? "map" : "start";
}

function markTab(name) {
  for (const tab of document.querySelectorAll(".top nav a")) {
    tab.ariaCurrent = tab.hash === `#/${name}` ? "page" : null;
    if (tab.ariaCurrent) document.title = `${tab.text} · Quakecast`;
  }
}

async function show() {
  const first = !leaving;
  const focused = document.activeElement?.id;
  leaving?.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const { view, values } = current();
  let name = VIEWS.has(view) ? view : "map";
  const root = h("div.view", loading("Loading…"));
  fill(main, root);
  try {
    if (/^#?\/?$/.test(location.hash)) {
      name = await home();
      if (signal.aborted) return;
      history.replaceState(null, "", link(name));
    }
    markTab(name === "advisory" ? "outlook" : name);
    const module = await VIEWS.get(name)();
    if (!signal.aborted) await module.show(root, values, signal);
  } catch (error) {
    const start = Object.keys(values).length > 0 && linkButton("Start this view afresh", `#/${name}`);
    fill(root, h("div.empty", h("h2", "This view could not be loaded"), failure(error, show), start));
  }
  const unfocused = document.activeElement === document.body;
  if (!first && !signal.aborted && unfocused) (document.getElementById(focused) ?? main).focus({ preventScroll: true });
}

document.getElementById("key").addEventListener("click", async () => {
  const reason = key() ? "A key is in use in this tab." : "A key is needed only if this service asks for one.";
  if (await askForKey(reason)) show();
});
addEventListener("hashchange", show);
// A file that is dropped beside its target would otherwise replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
show();
