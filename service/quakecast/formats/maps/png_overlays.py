"""Marks on a forecast's figure. They look as they do on the page."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from quakecast.core.arrays import Floats, Json
from quakecast.core.forecast import ON, StateMap
from quakecast.core.sphere import KM_PER_DEGREE
from quakecast.formats.drawing import RED, SKY, bounds_of, literal

_MARKED = "#3D1A54"
_POINTS_PER_PX, _CROWD = 0.62, 30
# By an alarm's state at the target: a name, a fill and an edge.
_STARS = {
    "on": ("Target, hit", "#111111", "white"),
    "off": ("Target, missed", SKY, "#111111"),
    "undecidable": ("Target, undecidable", "white", "#566371"),
    None: ("Target", "white", "#111111"),
}


def draw_overlays(axes: Axes, overlays: Mapping[str, Json | StateMap]) -> list[Artist]:
    """Draw what lies within the axes, and return the keys for a legend."""
    axes.autoscale(False)
    keys: list[Artist] = []
    for name in sorted(overlays, key=lambda name: (name == "targets", name == "earthquakes")):
        content, label = overlays[name], literal(name.replace("_", " ").capitalize())
        if isinstance(content, StateMap):
            _draw_layer(axes, content)
            keys.append(Patch(facecolor=_MARKED, label=label))
            continue
        marks = content["marks"]
        cut = f", the region's {len(marks)} largest" * content["cut"]
        if name == "targets":
            radius_px = 7 if len(marks) > _CROWD else 11
            for state in dict.fromkeys(mark.get("state") for mark in marks) or [None]:
                text, fill, edge = _STARS[state]
                some = [mark for mark in marks if mark.get("state") == state]
                text += cut if marks else ": none"
                keys.append(_draw_points(axes, some, radius_px, text, ("*", fill, edge)))
        elif name == "earthquakes":
            above = np.array([mark["mag"] for mark in marks]) - content["min_mag"]
            radii_px = np.minimum(15, 2.6 + 2.2 * above.clip(min=0))
            text = label + (cut if marks else ": none")
            keys.append(_draw_points(axes, marks, radii_px, text, ("o", "#FFFFFF8C", "#1C2733")))
        elif any(mark["radius_km"] for mark in marks):
            _draw_circles(axes, marks)
            keys.append(_key(label, ("o", "none", RED)))
        else:
            keys.append(_draw_points(axes, marks, 4.2, label, ("o", RED, "white")))
    return keys


def _places(axes: Axes, marks: Sequence[Json]) -> tuple[Floats, Floats]:
    """Return eastings, on the turn of longitude that is shown, and latitudes."""
    east, north = (np.array([m[name] for m in marks], float) for name in ("longitude", "latitude"))
    middle = np.mean(axes.get_xlim())
    return (east - middle + 180) % 360 + middle - 180, north


def _key(label: str, style: tuple[str, str, str]) -> Line2D:
    marker, fill, edge = style
    size = 11 if marker == "*" else 6
    return Line2D([], [], ls="", marker=marker, ms=size, mfc=fill, mec=edge, mew=0.7, label=label)


def _draw_points(
    axes: Axes,
    marks: Sequence[Json],
    radii_px: Floats | float,
    label: str,
    style: tuple[str, str, str],
) -> Line2D:
    marker, fill, edge = style
    areas = np.square(2 * _POINTS_PER_PX * radii_px)
    look: Json = {"marker": marker, "facecolors": fill, "edgecolors": edge, "linewidths": 0.6}
    axes.scatter(*_places(axes, marks), areas, zorder=4, **look)
    return _key(label, style)


def _draw_circles(axes: Axes, marks: Sequence[Json]) -> None:
    east, north = _places(axes, marks)
    heights = np.array([2 * (mark["radius_km"] or 0) / KM_PER_DEGREE for mark in marks])
    circles = EllipseCollection(
        heights / np.cos(np.radians(north)).clip(min=0.01),
        heights,
        np.zeros(len(marks)),
        units="xy",
        offsets=np.column_stack([east, north]),
        offset_transform=axes.transData,
        facecolors="none",
        edgecolors=RED,
        zorder=3,
    )
    axes.add_collection(circles, autolim=False)


def _draw_layer(axes: Axes, layer: StateMap) -> None:
    """The layer is whole, and the axes may show a cut that lies on another turn of longitude."""
    west, south, east, north = bounds_of(layer.grid)
    left, right = axes.get_xlim()
    for turn in (turn for turn in (-360, 0, 360) if west + turn < right and east + turn > left):
        axes.imshow(
            np.ma.masked_array(layer.codes, layer.codes != ON),
            cmap=ListedColormap([_MARKED]),
            origin="lower",
            extent=(west + turn, east + turn, south, north),
            aspect=axes.get_aspect(),
            interpolation="nearest",
        )
