// A catalog's revisions, any of which can be taken back.

import { get, route, send } from "../api.js";
import { action, fill, h, table } from "../dom.js";
import { count, label, minute, plural } from "../words.js";
import { confirm } from "./confirm.js";
import { card } from "./layout.js";

const AT_A_TIME = 10;

const changed = (revision) => ["added", "updated", "deleted"].filter((how) => revision[how]).map((how) => `${count(revision[how])} ${how}`).join(", ");

export function takeBack(name, revision, text, done) {
  const effects = [
    revision.added && `removes the ${plural(revision.added, "event")} that it added`,
    revision.updated && `gives ${plural(revision.updated, "event")} their earlier values`,
    revision.deleted && `restores the ${plural(revision.deleted, "event")} that it deleted`,
  ];
  const content = [h("p", `This ${effects.filter(Boolean).join(", and ")}.`), h("p.help", "It makes a new revision, which can be taken back too. Forecasts that are already issued stay as they are.")];
  const undo = async () => done(await send("POST", route`/catalogs/${name}/revisions/${revision.revision}/undo`));
  return h("button.small", { type: "button", onclick: () => confirm(`Take back revision ${revision.revision} of ${name}?`, content, "Take it back", undo) }, text);
}

export async function revisionsCard({ name, revision: latest }, done) {
  if (!latest) return null;
  const [list, report] = [h("div.whole"), h("div")];
  const earlier = action("Earlier revisions", more, report, "small");
  let shown = [];

  async function more() {
    const last = latest - shown.length;
    const limit = Math.min(last, AT_A_TIME);
    shown = [...shown, ...(await get(route`/catalogs/${name}/revisions`, { after: last - limit, limit })).revisions.reverse()];
    const row = (one) => [
      one.revision,
      [`${one.undoes ? `Took back ${one.undoes}` : label(one.action)}: ${changed(one)}`, h("span.aside", `${minute(one.created_at)} UTC, leaving ${plural(one.events, "event")}`)],
      changed(one) && takeBack(name, one, `Take back ${one.revision}`, done),
    ];
    fill(list, table(["Revision", "Change", "Undo"], shown.map(row)));
    earlier.hidden = shown.length >= latest;
  }

  await more();
  return card("Revisions", list, report, h("div.actions", earlier));
}
