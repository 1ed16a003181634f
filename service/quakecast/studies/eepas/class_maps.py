"""Maps of the catalog by tectonic class: Figures 1, 2, 3A and 5 of Rhoades et al. (2012)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quakecast.core.arrays import Floats, Json, Table, rows_of
from quakecast.core.grid import Grid
from quakecast.core.region import Outline
from quakecast.core.surface import CLASSES
from quakecast.formats import drawing
from quakecast.formats.drawing import Picture, panels
from quakecast.studies.eepas.figures import COLOURS


def _maps(grid: Grid, count: int, width: float) -> tuple[Figure, list[Axes]]:
    height = 0.88 * width * drawing.height_over_width(grid) + 0.7
    figure, axes = panels(1, count, width, height, sharex=True, sharey=True)
    west, south, east, north = drawing.bounds_of(grid)
    for panel in axes:
        drawing.draw_map(panel, west - 0.3, south - 0.3, east + 0.3, north + 0.3)
        panel.set_autoscale_on(False)
    return figure, axes


def _places(grid: Grid, events: Table) -> tuple[Floats, Floats]:
    return drawing.eastings_on(grid, events["longitude"]), events["latitude"]


def _area(mag: Floats) -> Floats:
    """Return a marker's area in square points."""
    return np.asarray(np.minimum(3 * 2.6 ** (mag - 4.5), 250))


def classes(grid: Grid, events: Table, band: tuple[float, float]) -> Picture:
    figure, (panel,) = _maps(grid, 1, 6.4)
    known = rows_of(events, events["class"] != "")
    colours = [COLOURS[name] for name in known["class"]]
    panel.scatter(*_places(grid, known), s=4, c=colours, lw=0, alpha=0.7, rasterized=True)
    for name, colour in COLOURS.items():
        panel.plot([], [], "o", color=colour, label=f"{name} ({(known['class'] == name).sum():,})")
    for edge in band:
        panel.axhline(edge, color="black", lw=0.8, ls="--")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    caption = "The earthquakes by class. Dashed lines bound the cross-section."
    return Picture.of("classes", caption, figure)


def depths(grid: Grid, events: Table, max_depth_km: float) -> Picture:
    figure, axes = _maps(grid, len(CLASSES), 3.8)
    style: Json = {"cmap": "viridis_r", "vmin": 0, "vmax": max_depth_km, "lw": 0, "alpha": 0.8}
    for panel, name in zip(axes, CLASSES, strict=True):
        own = rows_of(events, events["class"] == name)
        dots = panel.scatter(
            *_places(grid, own), _area(own["mag"]), own["depth"], rasterized=True, **style
        )
        panel.set_title(name.capitalize())
    figure.colorbar(dots, ax=axes, label="Depth (km)", shrink=0.7).ax.invert_yaxis()
    for mag in np.arange(5.0, 9):
        axes[0].scatter([], [], _area(mag), "0.4", lw=0, label=f"Magnitude {mag:g}")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return Picture.of("class_depths", "Each class's earthquakes, by magnitude and depth.", figure)


def regions(grid: Grid, found: Mapping[str, tuple[Outline, Table]]) -> Picture:
    figure, axes = _maps(grid, len(found), 3.0)
    for panel, (name, (outline, targets)) in zip(axes, found.items(), strict=True):
        drawing.draw_outline(panel, outline, colors="black", linewidths=1.2, linestyles="--")
        colour = COLOURS.get(name.split()[-1], "0.3")
        panel.scatter(*_places(grid, targets), 16, colour, ec="white", lw=0.3, zorder=3)
        panel.set_title(f"{name.capitalize()}: {len(targets['mag'])} targets", size=10)
    caption = "The region of each class's model, dashed, and its targets in the learning period."
    return Picture.of("class_regions", caption, figure)
