"""A scoreboard's figures. They read only its result and its tables."""

from collections.abc import Callable, Mapping
from itertools import cycle

import numpy as np
from matplotlib import dates
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.special import bdtrik, gammaincinv

from quakecast.core.arrays import Json, Table, rows_of
from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, panels

Tables = Mapping[str, Table]
_COLOURS = BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255"
_MARKED, _MAX_PAIRS = 6, 28


def _colours(result: Json) -> dict[str, str]:
    """Return a colour for each model, from the best down."""
    palette, names = cycle(_COLOURS), [row["model"] for row in result["ranking"]]
    return {name: GREY if name == result["baseline"] else next(palette) for name in names}


def _unit(result: Json) -> str:
    return "target" if result["ranked_by"] == "information_gain" else "struck cell"


def cumulative(result: Json, tables: Tables) -> Figure:
    figure, (axes,) = panels(1, 1, 9, 4.6)
    steps, targets = tables["steps"], tables["targets"]
    times = np.append(steps["start"], steps["end"][-1])
    for name, colour in _colours(result).items():
        axes.plot(times, np.append(0, np.cumsum(steps[f"gain/{name}"])), color=colour, label=name)
    marked, gap = list[np.datetime64](), (times[-1] - times[0]) / 40
    mainshock = result["largest_sequence"] and result["largest_sequence"]["mainshock"]["id"]
    for index in np.lexsort((-targets["mag"], targets["id"] != str(mainshock))):
        time = targets["time"][index]
        if all(abs(time - other) > gap for other in marked):
            marked.append(time)
            axes.axvline(time, color=INK, linewidth=0.6, linestyle=":", zorder=0)
            label, where = f"M {targets['mag'][index]:.1f}", axes.get_xaxis_transform()
            axes.text(time, 1.01, label, transform=where, ha="center", rotation=90, size=8)
        if len(marked) == _MARKED:
            break
    ticks = dates.ConciseDateFormatter(axes.xaxis.get_major_locator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ticks)
    axes.set(ylabel=f"Nats gained over {result['baseline']}")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def pairs(result: Json, tables: Tables) -> Figure:
    rows = [pair for pair in result["pairs"] if pair["gain"] is not None]
    if len(rows) > _MAX_PAIRS:
        rows = [pair for pair in rows if pair["model"] == rows[0]["model"]]
    figure, (axes,) = panels(1, 1, 7.5, 1.2 + 0.28 * len(rows))
    for line, pair in enumerate(rows):
        interval = pair["interval"]
        colour = BLUE if interval and interval[0] > 0 else GREY
        axes.plot(pair["gain"], line, "o", color=colour)
        if interval:
            axes.plot(interval, [line, line], color=colour)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(range(len(rows)), [f"{one['model']} over {one['against']}" for one in rows])
    axes.set(xlabel=f"Nats per {_unit(result)}", ylim=(len(rows) - 0.5, -0.5))
    return figure


def calibration(result: Json, tables: Tables) -> Figure:
    colours, tail = _colours(result), (1 - result["confidence"]) / 2
    columns = min(len(colours), 3)
    figure, every = panels(-(-len(colours) // columns), columns, 3.2, 3.1, sharex=True, sharey=True)
    for axes, (name, colour) in zip(every, colours.items(), strict=False):
        own = rows_of(tables["calibration"], tables["calibration"]["model"] == name)
        own = rows_of(own, (own["target_events"] > 0) | (own["expected_events"] > 1))
        own = rows_of(own, own["expected_events"] > 0)
        count, cells = own["target_events"], own["cells"]
        expected, seen = own["expected_events"] / cells, count > 0
        high = gammaincinv(count + 1, 1 - tail) / cells
        low = gammaincinv(count[seen], tail) / cells[seen]
        axes.vlines(expected[seen], low, high[seen], color=colour, linewidth=1)
        axes.loglog(expected[seen], (count / cells)[seen], "o", color=colour, markersize=4)
        axes.loglog(expected[~seen], high[~seen], "v", color=colour, markerfacecolor="none")
        axes.set_title(name, size=10)
    ends = [*every[0].get_xlim()]
    for axes in every[: len(colours)]:
        axes.plot(ends, ends, color=INK, linewidth=0.6, zorder=0)
        axes.tick_params(labelbottom=True)
    for axes in every[len(colours) :]:
        axes.set_visible(False)
    figure.supxlabel("Targets expected in a cell, by one forecast", size=10)
    figure.supylabel("Mean observed", size=10)
    return figure


def winners(result: Json, tables: Tables) -> Figure:
    tiles, targets, colours = tables["map"], tables["targets"], _colours(result)
    box = Box.model_construct(**{side: result["grid"][side] for side in Box.model_fields})
    grid = Grid.covering(box, result["tile_deg"], 0.5)
    height = 6 * min(drawing.height_over_width(grid), 1.3)
    figure, (axes,) = panels(1, 1, 7.6, height)
    # Tiles that no target struck are won by expecting least, and are drawn paler.
    numbers, opacity = np.full(grid.shape, np.nan), np.zeros(grid.shape)
    cells = grid.flat_cells(tiles["latitude"], tiles["longitude"])
    numbers.flat[cells] = [list(colours).index(name) for name in tiles["winner"]]
    opacity.flat[cells] = np.where(tiles["target_events"] > 0, 0.85, 0.18)
    palette = ListedColormap(list(colours.values()))
    scale = {"vmin": -0.5, "vmax": len(colours) - 0.5}
    drawing.draw_cells(axes, grid, numbers, cmap=palette, alpha=opacity, **scale)
    eastings = drawing.eastings_on(grid, targets["longitude"])
    axes.plot(eastings, targets["latitude"], ".", color="black", markersize=2)
    patches = [Patch(color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=patches, loc="outside right upper", frameon=False)
    return figure


def molchan(result: Json, tables: Tables) -> Figure:
    figure, (axes,) = panels(1, 1, 6.4, 4.8)
    fractions = np.linspace(0.001, 0.999, 400)
    axes.plot([0, 1], [1, 0], color=GREY, label=f"No better than {result['baseline']}")
    rows = [row for row in result["alarms"] if row["hit_rate"] is not None]
    for row, colour in zip(rows, cycle(_COLOURS), strict=False):
        targets = row["hits"] + row["misses"]
        needed = np.ceil(bdtrik(0.95, targets, fractions)) + 1
        limit = np.where(needed <= targets, 1 - needed / targets, np.nan)
        axes.plot(fractions, limit, color=colour, linewidth=0.7, linestyle="--")
        point = row["alarm_fraction"], 1 - row["hit_rate"]
        axes.plot(*point, "o", color=colour, label=row["model"], clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1, ylabel="Miss rate")
    axes.set_xlabel("Share of the baseline's expected targets under alarm")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


FIGURES: dict[str, tuple[str, Callable[[Json, Tables], Figure]]] = {
    "cumulative": ("Cumulative gain over the baseline, and the largest targets.", cumulative),
    "pairs": ("The gain of each model over those below it. Grey ones may be chance.", pairs),
    "calibration": (
        "Observed against expected targets, in classes of the expected number. The bars are "
        "Poisson's, so too short for clustered targets. A triangle is the limit where none fell.",
        calibration,
    ),
    "map": ("The best model in each tile, and the targets. Tiles with none are pale.", winners),
    "molchan": (
        "Molchan diagram, weighted by the baseline. On or below its dashes, a point has p < 0.05.",
        molchan,
    ),
}


def figure_png(name: str, result: Json, tables: Tables) -> bytes:
    with drawing.LOCK:
        return drawing.render(FIGURES[name][1](result, tables), 130)
