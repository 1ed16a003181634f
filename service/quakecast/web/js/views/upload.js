// Adding a catalog file.

import { route, send } from "../api.js";
import { caution, figures, fill, folded, guarded, h, table } from "../dom.js";
import { fieldsOf, labelled } from "../forms/fields.js";
import { queryOf } from "../forms/schema.js";
import { count, number, plural } from "../words.js";
import { card } from "./layout.js";

const MOST_BAD_ROWS = 20;
const nameFrom = (file) => file.name.replace(/\..*$/, "").replace(/[^\w-]+/g, "-").replace(/^[_-]+|-+$/g, "").slice(0, 64) || "catalog";

function dropZone(onFile) {
  const input = h("input.unseen", { type: "file", "aria-label": "Catalog file", onchange: () => take(input.files[0]) });
  const words = h("strong", "Drop a catalog file here, or choose one");
  const zone = h("label.drop", input, words, h("span.aside", "CSV, QuakeML, GeoJSON, a workbook or an agency's own format. The format is found from the content."));

  function take(file) {
    if (!file) return;
    fill(words, `${file.name} (${number(file.size / 1e6, 2)} MB)`);
    onFile(file);
  }

  for (const type of ["dragover", "dragleave", "drop"]) zone.addEventListener(type, () => zone.classList.toggle("over", type === "dragover"));
  zone.addEventListener("drop", (event) => take(event.dataTransfer.files[0]));
  return zone;
}

/** Return a form that adds a file to the named catalog, or to a new one. */
export async function uploadForm(fixedName, names, done) {
  const schema = await queryOf("post", "/v1/catalogs/{name}/events");
  const options = fieldsOf(schema, Object.keys(schema.properties).filter((name) => name !== "dry_run"));
  const name = h("input", { required: true, autocomplete: "off", value: fixedName, oninput: relabel });
  const [button, report] = [h("button.primary", "Upload"), h("div")];
  let [file, suggested] = [null, ""];

  function relabel() {
    fill(button, !fixedName && names.includes(name.value.trim()) ? `Add to the existing catalog ${name.value}` : "Upload");
  }

  async function upload() {
    if (!file) throw new Error("Choose a file first.");
    const [target, query] = [name.value.trim(), options.read()];
    const isNew = !names.includes(target);
    if (isNew) await send("PUT", route`/catalogs/${target}`, { json: {} });
    try {
      done(target, await send("POST", route`/catalogs/${target}/events`, { query, body: file }));
    } catch (error) {
      // A refused file should not leave an empty catalog behind.
      const left = isNew && (await send("GET", route`/catalogs/${target}`).catch(() => null));
      if (left?.revision === 0) await send("DELETE", route`/catalogs/${target}`, { unasked: true }).catch(() => {});
      throw error;
    }
  }

  const zone = dropZone((chosen) => {
    file = chosen;
    if (name.value === suggested) name.value = suggested = nameFrom(file);
    relabel();
  });
  return h(
    "form.stack",
    { onsubmit: guarded(button, upload, report) },
    zone,
    !fixedName && h("div.fields", labelled("Catalog name", name, "Letters, digits, dots, dashes and underscores.")),
    folded("How to read the file", h("p.help", "Most files need none of these. If one is needed, the refusal names it."), h("div.fields", options.elements())),
    report,
    h("div.actions", button),
  );
}

export function uploadReport(report) {
  const rows = report.bad_rows.slice(0, MOST_BAD_ROWS).map((row) => [row.line, row.column, row.value, row.problem]);
  return card(
    `Read as ${report.format}, now at revision ${report.revision}`,
    figures(["Added", "Updated", "Unchanged", "Skipped"].map((name) => [name, count(report[name.toLowerCase()])])),
    report.notices.length ? h("ul.bullets", report.notices.map((text) => h("li", text))) : h("p.help", "The file raised no notices."),
    report.duplicate_count > 0 && caution(`${plural(report.duplicate_count, "pair")} of events may be one earthquake under two ids.`),
    rows.length > 0 && folded("Rows that were passed over", table(["Line", "Column", "Value", "Problem"], rows)),
  );
}
