// Regions and grids, with longitudes that run on past 180 so that they draw whole.

export const near = (longitude, to) => longitude + 360 * Math.round((to - longitude) / 360);

/** Return a box's or a GeoJSON polygon's rings of [longitude, latitude]. */
export function ringsOf(region) {
  if (!region.coordinates) {
    const { south, north, west } = region;
    const east = region.east < west ? region.east + 360 : region.east;
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]];
  }
  const rings = region.type === "MultiPolygon" ? region.coordinates.flat() : region.coordinates;
  return rings.map((ring) => {
    let last = rings[0][0][0];
    return ring.map(([longitude, latitude]) => [(last = near(longitude, last)), latitude]);
  });
}

export function boundsOf(region) {
  const corners = ringsOf(region).flat();
  const [longitudes, latitudes] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
  return { west: Math.min(...longitudes), east: Math.max(...longitudes), south: Math.min(...latitudes), north: Math.max(...latitudes) };
}

/** The outer edges of a grid's cells. */
export function edgesOf({ south, west, step_deg: step, rows, columns }) {
  return { south: south - step / 2, north: south + (rows - 0.5) * step, west: west - step / 2, east: west + (columns - 0.5) * step };
}

/** Return the index of a place among a map's values, or -1. */
export function cellOf(grid, { latitude, longitude }) {
  const { south, west } = edgesOf(grid);
  const row = Math.floor((latitude - south) / grid.step_deg + 1e-7);
  const column = Math.floor(((((longitude - west + 1e-9) % 360) + 360) % 360) / grid.step_deg);
  return row >= 0 && row < grid.rows && column < grid.columns ? row * grid.columns + column : -1;
}

/** Trace a region. Its edges are straight in longitude and latitude, so here they bend. */
export function traceRegion(context, view, region) {
  const { west, east } = boundsOf(region);
  context.beginPath();
  for (const shift of view.shifts(west, east)) {
    for (const ring of ringsOf(region)) {
      context.moveTo(view.x(ring[0][0] + shift), view.y(ring[0][1]));
      ring.slice(1).forEach(([x1, y1], index) => {
        const [x0, y0] = ring[index];
        const pieces = Math.ceil(Math.abs(y1 - y0)) || 1;
        for (let k = 1; k <= pieces; k++) {
          context.lineTo(view.x(x0 + ((x1 - x0) * k) / pieces + shift), view.y(y0 + ((y1 - y0) * k) / pieces));
        }
      });
    }
  }
}

/** Return whether a region holds a place. */
export function holds(region, { latitude, longitude }) {
  const { west, east } = boundsOf(region);
  const x = near(longitude, (west + east) / 2);
  const crosses = (ring) => ring.slice(1).filter(([x1, y1], index) => {
    const [x0, y0] = ring[index];
    return y0 > latitude !== y1 > latitude && x < x0 + ((x1 - x0) * (latitude - y0)) / (y1 - y0);
  });
  return ringsOf(region).flatMap(crosses).length % 2 === 1;
}
