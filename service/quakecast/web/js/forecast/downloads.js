// Files of what the map shows.

import { download } from "../api.js";
import { action, fill, h } from "../dom.js";
import { edgesOf } from "../map/region.js";
import { bboxInView, showsAnyOf } from "../map/viewport.js";
import { day } from "../words.js";

const FORMATS = [
  ["png", "PNG", ".png"],
  ["geojson", "GeoJSON", ".geojson"],
  ["csv", "CSV", ".csv"],
  ["netcdf", "NetCDF", ".nc"],
  ["csep", "CSEP", ".dat"],
  ["csep_catalogs", "CSEP catalogs", "-catalogs.csv"],
];

/** `scoredBy()` names the job whose targets are on the map, if they are a job's. */
export function downloads(map, stage, scoredBy) {
  const [report, whole] = [h("div"), h("input", { type: "checkbox" })];
  let shown = null;

  function take(format, suffix) {
    const { frame, cells } = shown;
    // CSEP's formats hold the forecast's own rates, whichever of its maps is in view.
    const layer = format.startsWith("csep") ? "" : cells.name;
    const edges = edgesOf(cells.map.grid);
    if (!whole.checked && !showsAnyOf(map, edges)) throw new Error("None of the forecast is in view. Move the map back, or tick Whole region.");
    const query = { format, bbox: whole.checked ? null : bboxInView(map, edges) };
    if (format === "png") {
      const { scale, overlays } = stage;
      query.overlays = overlays.join() || null;
      query.scored_by = overlays.includes("targets") ? scoredBy(frame) : null;
      query.colour_scale = scale && [scale.log ? "log" : "linear", ...scale.range].join();
    }
    return download(stage.frames.mapPath(frame, layer), query, [stage.frames.name, day(frame.valid_from), layer].filter(Boolean).join("-") + suffix);
  }

  const buttons = new Map(FORMATS.map(([format, text, suffix]) => [format, action(text, () => take(format, suffix), report, "small")]));
  const help = h("p.help", "A file holds the part in view. The PNG also has the layers that are on.");
  const element = h("section.stack.downloads", { hidden: true }, h("h2", "Download this map"), h("div.actions", [...buttons.values()]), help, h("label.check", whole, "Whole region"), report);
  return {
    element,
    update(frame, cells) {
      if (frame !== shown?.frame) fill(report);
      shown = frame && { frame, cells };
      element.hidden = !frame;
      buttons.get("csep").hidden = frame?.kind === "alarm";
      buttons.get("csep_catalogs").hidden = !cells?.map.simulations;
    },
  };
}
