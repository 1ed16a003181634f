// Drawing a grid of values: one pixel for each cell, stretched row by row onto the map.

import { edgesOf, traceRegion } from "./region.js";

let hatching = null;

export function imageOf({ grid, values }, colour) {
  const image = new ImageData(grid.columns, grid.rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let cell = 0; cell < values.length; cell++) pixels[cell] = colour(values[cell]);
  const canvas = Object.assign(document.createElement("canvas"), { width: grid.columns, height: grid.rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { grid, canvas };
}

export function drawImage(context, view, { grid, canvas }) {
  const { south, west, east } = edgesOf(grid);
  // On whole device pixels, no seam shows between rows.
  const snapped = (row) => Math.round(view.y(south + row * grid.step_deg) * devicePixelRatio) / devicePixelRatio;
  context.imageSmoothingEnabled = false;
  for (const shift of view.shifts(west, east)) {
    const [left, right] = [view.x(west + shift), view.x(east + shift)];
    for (let row = 0, bottom = snapped(0); row < grid.rows && bottom > 0; row++) {
      const top = snapped(row + 1);
      if (top < bottom && top < view.height) {
        context.drawImage(canvas, 0, row, grid.columns, 1, left, top, right - left, bottom - top);
      }
      bottom = top;
    }
  }
}

function hatch() {
  const tile = Object.assign(document.createElement("canvas"), { width: 7, height: 7 });
  const context = tile.getContext("2d");
  context.fillStyle = "#5663713d";
  for (let at = 0; at < 7; at++) context.fillRect(at, 6 - at, 1, 1);
  return tile;
}

/** Draw a forecast. Hatching shows through the cells of its region that have no value. */
export function drawForecast(context, view, image, region) {
  traceRegion(context, view, region?.coordinates ? region : edgesOf(image.grid));
  context.fillStyle = context.createPattern((hatching ??= hatch()), "repeat");
  context.fill("evenodd");
  Object.assign(context, { strokeStyle: "#7b8794", lineWidth: 1.2 }).stroke();
  drawImage(context, view, image);
}
