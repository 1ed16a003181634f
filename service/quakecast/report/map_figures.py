"""Figures of one model: its maps, its fits, and the agreement of its seeds."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from quakecast.core.arrays import Json, Table
from quakecast.core.forecast import StateMap
from quakecast.core.grid import Grid
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, RED, Picture, panels, years

_MAX_MAPS = 35
_FILLS = {"outside": "#EEF3F8", "undecidable": "white", "off": "#BDBDBD", "on": RED}
_STARS = {
    "on": ("hit", "black"),
    "off": ("missed", "#56B4E9"),
    "undecidable": ("undecidable", "white"),
}


def yearly_maps(maps: Mapping[int, StateMap], targets: Table) -> Picture:
    shown = list(maps)[:: -(-len(maps) // _MAX_MAPS)]
    grid, columns = maps[shown[0]].grid, min(7, len(shown))
    rows, width = -(-len(shown) // columns), max(1.75, 6.5 / columns)
    height = width * drawing.height_over_width(grid) * 0.92 + 0.6 / rows
    figure, axes = panels(rows, columns, width, height, sharex=True, sharey=True)
    colours = ListedColormap([*_FILLS.values()])
    target_year = np.floor(years(targets["time"]))
    star: Json = {"marker": "*", "markersize": 12, "markeredgecolor": "black", "linestyle": ""}
    for panel, year in zip(axes, shown, strict=False):
        drawing.draw_cells(panel, grid, maps[year].codes, cmap=colours, vmin=-2, vmax=1)
        panel.text(0.05, 0.96, str(year), transform=panel.transAxes, va="top", weight="bold")
        panel.tick_params(labelsize=7)
        for state, (_, colour) in _STARS.items():
            these = (target_year == year) & (targets["state"] == state)
            east = drawing.eastings_on(grid, targets["longitude"][these])
            panel.plot(east, targets["latitude"][these], color=colour, markeredgewidth=0.6, **star)
    for panel in axes[len(shown) :]:
        panel.set_visible(False)
    fills = [Patch(fc=_FILLS[s], ec="black", lw=0.5, label=s) for s in ("on", "off", "undecidable")]
    stars = [Line2D([], [], color=c, label=f"target {name}", **star) for name, c in _STARS.values()]
    keys, across = [*fills, *stars], min(6, 3 * columns)
    figure.legend(handles=keys, loc="outside lower center", ncols=across, frameon=False)
    caption = (
        "The first alarm map of each year, and that year's targets. A target is scored on the map "
        "in force at its own time, which may differ."
    )
    return Picture.of("yearly_maps", caption, figure)


def parameters_in_time(fits: Table, names: list[str]) -> Picture:
    rows = -(-len(names) // 2)
    figure, axes = panels(rows, 2, 5.0, 1.6, sharex=True)
    for panel, name in zip(axes, names, strict=False):
        panel.plot(years(fits["end"]), np.where(fits["converged"], fits[name], np.nan), color=BLUE)
        panel.set_ylabel(name)
        panel.grid(alpha=0.3)
    for panel in axes[-2:]:
        panel.set_xlabel("End of the window")
        panel.locator_params(axis="x", nbins=6, integer=True)
    caption = "ETAS parameters of each window. A fit that failed leaves a gap."
    return Picture.of("etas_parameters", caption, figure)


def seed_map(grid: Grid, cells: Table, about: Json) -> Picture:
    shares = np.full(grid.rows * grid.columns, np.nan)
    shares[grid.flat_cells(cells["latitude"], cells["longitude"])] = cells["on_share"]
    figure, (panel,) = panels(1, 1, 5.6, 4.2 * drawing.height_over_width(grid) + 0.4)
    image = drawing.draw_cells(
        panel, grid, shares.reshape(grid.shape), cmap="cividis", vmin=0, vmax=1
    )
    figure.colorbar(image, label="Share of seeds with the alarm on", shrink=0.7)
    caption = (
        f"The map of {about['start'][:10]}, over the declustering seeds ({about['seeds']}). "
        "White cells are undecidable under every seed."
    )
    return Picture.of("seed_map", caption, figure)
