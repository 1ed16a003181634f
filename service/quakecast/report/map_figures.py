"""Figures of one model: its maps, its fits, and the agreement of its seeds."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from quakecast.core.arrays import Floats, Json, Table, rows_of
from quakecast.core.forecast import StateMap
from quakecast.core.grid import Grid
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, Picture, panels, years
from quakecast.report.labels import capital, label

_MAX_MAPS, _MAPS_ACROSS, _MAPS_A_PAGE = 36, 3, 9
_FILLS = {"outside": "#EEF3F8", "undecidable": "white", "off": "#D0D0D0", "on": "#F0A04B"}
# Shape tells the states apart too, for a page printed in grey.
_MARKS = {
    "on": ("hit", "*", "black", 1.4),
    "off": ("missed", "X", BLUE, 1.0),
    "undecidable": ("undecidable", "o", "white", 0.7),
}


def _mark(state: str, size: float) -> Json:
    _, marker, colour, scale = _MARKS[state]
    edge = "black" if colour == "white" else "white"
    return {
        "marker": marker,
        "color": colour,
        "ms": size * scale,
        "mec": edge,
        "mew": 0.7,
        "ls": "",
    }


def draw_targets(panel: Axes, targets: Table, east: Floats, size: float) -> None:
    for state in reversed(_MARKS):
        these = targets["state"] == state
        place = east[these], targets["latitude"][these]
        panel.plot(*place, scalex=False, scaley=False, zorder=4, **_mark(state, size))


def target_keys() -> list[Line2D]:
    return [Line2D([], [], label=f"target {m[0]}", **_mark(s, 11)) for s, m in _MARKS.items()]


def yearly_maps(maps: Mapping[int, StateMap], targets: Table) -> list[Picture]:
    shown = list(maps)[:: -(-len(maps) // _MAX_MAPS)]
    pages = [shown[first : first + _MAPS_A_PAGE] for first in range(0, len(shown), _MAPS_A_PAGE)]
    return [
        _page(f"yearly_maps_{n}".removesuffix("_1"), {year: maps[year] for year in page}, targets)
        for n, page in enumerate(pages, start=1)
    ]


def _page(name: str, maps: Mapping[int, StateMap], targets: Table) -> Picture:
    grid, columns = next(iter(maps.values())).grid, min(_MAPS_ACROSS, len(maps))
    rows, width = -(-len(maps) // columns), max(2.9, 6.5 / columns)
    height = width * drawing.height_over_width(grid) * 0.92 + 0.6 / rows
    figure, axes = panels(rows, columns, width, height, sharex=True, sharey=True)
    colours = ListedColormap([*_FILLS.values()])
    target_year = np.floor(years(targets["time"]))
    box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1.5}
    for panel, (year, states) in zip(axes, maps.items(), strict=False):
        drawing.draw_cells(panel, grid, states.codes, cmap=colours, vmin=-2, vmax=1)
        corner: Json = {"transform": panel.transAxes, "va": "top", "bbox": box}
        panel.text(0.04, 0.97, str(year), size=13, weight="bold", **corner)
        own = rows_of(targets, target_year == year)
        draw_targets(panel, own, drawing.eastings_on(grid, own["longitude"]), 13)
    for index in range(len(maps), len(axes)):
        axes[index].set_visible(False)
        axes[index - columns].tick_params(labelbottom=True)
    named = {"on": "alarm on", "off": "alarm off", "undecidable": "undecidable"}
    fills = [Patch(fc=_FILLS[state], ec="black", lw=0.5, label=named[state]) for state in named]
    keys = [key for pair in zip(fills, target_keys(), strict=True) for key in pair]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    caption = (
        f"Each year's first alarm map from {min(maps)} to {max(maps)}, and that year's targets. "
        "A target is scored on the map in force at its own time, which may differ."
    )
    return Picture.of(name, caption, figure)


def parameters_in_time(fits: Table, names: list[str]) -> Picture:
    rows = -(-len(names) // 2)
    figure, axes = panels(rows, 2, 5.0, 1.8, sharex=True)
    for panel, name in zip(axes, names, strict=False):
        panel.plot(years(fits["end"]), np.where(fits["converged"], fits[name], np.nan), color=BLUE)
        panel.set_ylabel(capital(label(name)), fontsize=9)
        panel.grid(alpha=0.3)
    for panel in axes[-2:]:
        panel.set_xlabel("End of the window (year)")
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
