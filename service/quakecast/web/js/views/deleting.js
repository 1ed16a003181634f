// Deleting a model or a catalog, once the user has read what goes with it.

import { go } from "../address.js";
import { get, route, send } from "../api.js";
import { h } from "../dom.js";
import { count, plural } from "../words.js";
import { confirm } from "./confirm.js";
import { versionsOf } from "./versions.js";

const bullets = (texts) => h("ul.bullets", texts.filter(Boolean).map((text) => h("li", text)));

async function belongings({ name, scheduled }) {
  const unfinished = ["queued", "running"].map((state) => get("/v1/jobs", { model: name, state }));
  const [versions, ...lists] = await Promise.all([versionsOf(name), ...unfinished]);
  const [forecasts, prospective] = ["forecasts", "prospective"].map((key) => versions.reduce((sum, version) => sum + version[key], 0));
  const jobs = lists.flatMap((list) => list.jobs).length;
  return [
    plural(versions.length, "version"),
    plural(forecasts, "issued forecast") + (prospective ? `, of which ${count(prospective)} made in time: a prospective record cannot be made again` : ""),
    scheduled && "its schedule",
    jobs && plural(jobs, "unfinished job"),
  ].filter(Boolean);
}

/** What is already gone counts as deleted, so that a second try goes on from a failed one. */
async function remove(path) {
  await send("DELETE", path).catch((error) => {
    if (error.status !== 404) throw error;
  });
}

export async function deleteModel(name, signal) {
  const { models } = await get("/v1/models");
  const goes = await belongings(models.find((model) => model.name === name) ?? { name });
  if (signal.aborted) return;
  const stays = h("p.help", "Its catalog and the results of ended jobs stay. An ensemble keeps its own copy of a member.");
  confirm(`Delete model ${name}?`, [h("p", "This cannot be undone. With it go:"), bullets(goes), stays], "Delete the model", async () => {
    await remove(route`/models/${name}`);
    if (!signal.aborted) go("models");
  });
}

export async function deleteCatalog(name, signal) {
  const [catalog, { models }] = await Promise.all([get(route`/catalogs/${name}`), get("/v1/models")]);
  const users = models.filter((model) => model.catalogs.includes(name));
  const theirs = await Promise.all(users.map(async (model) => `model ${model.name}, which reads it: ${(await belongings(model)).join("; ")}`));
  if (signal.aborted) return;
  const goes = [`${plural(catalog.events, "event")} and ${plural(catalog.revision, "revision")}`, catalog.feed && "its feed", ...theirs];
  const stays = h("p.help", "The results of ended jobs stay. To keep a model, first give it another catalog.");
  const text = `Delete the catalog${users.length ? ` and ${plural(users.length, "model")}` : ""}`;
  confirm(`Delete catalog ${name}?`, [h("p", "This cannot be undone. With it go:"), bullets(goes), stays], text, async () => {
    for (const model of users) await remove(route`/models/${model.name}`);
    await remove(route`/catalogs/${name}`);
    if (!signal.aborted) go("catalogs");
  });
}
