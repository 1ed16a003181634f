// A canvas that covers the map, and is painted again whenever the view moves.

const LAST_LATITUDE = 85.0511;

/** The Mercator northing of a latitude, from 0 at the top of the world to 1 at its bottom. */
export function mercator(latitude) {
  const radians = (Math.max(-LAST_LATITUDE, Math.min(LAST_LATITUDE, latitude)) * Math.PI) / 180;
  return 0.5 - Math.asinh(Math.tan(radians)) / (2 * Math.PI);
}

function viewOf(map) {
  const { x: width, y: height } = map.getSize();
  const [worldPx, origin] = [256 * 2 ** map.getZoom(), map.getPixelBounds().min];
  const [west, east] = [origin.x, origin.x + width].map((px) => (360 * px) / worldPx - 180);
  return {
    width, height, worldPx, origin, west, east,
    x: (longitude) => ((longitude + 180) / 360) * worldPx - origin.x,
    y: (latitude) => mercator(latitude) * worldPx - origin.y,
    /** The shifts by whole turns that bring a span of longitudes into view. */
    shifts(from, to) {
      const shifts = [];
      for (let turn = Math.ceil((west - to) / 360); turn <= (east - from) / 360; turn++) shifts.push(360 * turn);
      return shifts;
    },
  };
}

/** Add a canvas that `paint(context, view)` draws, and return a function that paints it afresh. */
export function addCanvas(map, name, paint) {
  const canvas = L.DomUtil.create("canvas", `sheet ${name}`, map.getPane("mapPane"));
  let [waiting, removed] = [false, false];

  function repaint() {
    waiting = false;
    if (removed) return;
    const [view, ratio] = [viewOf(map), devicePixelRatio];
    const [width, height] = [Math.round(view.width * ratio), Math.round(view.height * ratio)];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, width, height);
    context.save();
    context.scale(ratio, ratio);
    paint(context, view);
    context.restore();
  }

  function ask() {
    if (!waiting) requestAnimationFrame(repaint);
    waiting = true;
  }

  map.on("move viewreset resize", ask).on("unload", () => (removed = true));
  ask();
  return ask;
}
