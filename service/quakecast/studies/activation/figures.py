"""Figures of an activation model: its probabilities through time, and its maps."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from quakecast.core.arrays import Json, Table
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.time import iso
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREY, RED, Picture, literal, panels, years
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.history import History
from quakecast.models.activation.method import RESPONSES

_MAPS_ACROSS, _MAX_LINES, _MAX_DECADES = 3, 150, 3


def series(
    model: ActivationConfig, times: list[str], name: str, part: Json, events: Events
) -> Picture:
    """Draw both responses over a zone's larger earthquakes, as the paper's Figure 3 does."""
    figure, axes = panels(3, 1, 10.0, 1.75, sharex=True, height_ratios=(3, 3, 2))
    at, lowest = years(np.array(times)), max(model.target_mag - 1, model.min_mag)
    events = events[events.mag >= lowest - MAG_TOLERANCE]
    struck, large = years(events.table()["time"]), events.mag >= model.target_mag - MAG_TOLERANCE
    # More lines than this would hide the curves.
    marked = struck[large][np.argsort(-events.mag[large], kind="stable")[:_MAX_LINES]]
    for panel, response in zip(axes, RESPONSES, strict=False):
        summary = part["responses"][response]
        if summary["mean"] is not None:
            panel.axhspan(*summary["band"], color=GREY, alpha=0.2, linewidth=0)
            panel.axhline(summary["mean"], color=GREY, linewidth=1)
        lines: Json = {"color": RED, "linestyle": "--", "linewidth": 0.6, "alpha": 0.7}
        panel.vlines(marked, 0, 1, transform=panel.get_xaxis_transform(), **lines)
        values = np.array(summary["values"], np.float64)
        panel.plot(at, values, color=BLUE, linewidth=1.2, marker="." if len(at) < 100 else "")
        panel.set(ylabel=response.capitalize(), ylim=(0, None), xmargin=0.005)
        panel.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    floor, colours = lowest - 0.1, [RED if one else GREY for one in large]
    axes[2].vlines(struck, floor, events.mag, colors=colours, lw=0.7)
    axes[2].set(ylabel="Magnitude", xlabel="Year", ylim=(floor, None), xmargin=0.005)
    axes[2].ticklabel_format(axis="x", useOffset=False)
    axes[2].locator_params(axis="x", integer=True)
    figure.align_ylabels()
    note = f" ({part['note']})" if part.get("note") else ""
    axes[0].set_title(literal(f"{name}{note}"[:110]), loc="left")
    which = f"the {_MAX_LINES} largest" if large.sum() > _MAX_LINES else "those that happened"
    caption = (
        f"{name}: the probability of magnitude {model.target_mag:g} or more within "
        f"{model.horizon_days:g} days, with its mean and one standard deviation either way. Dashed "
        f"lines mark {which}."
    )
    return Picture.of(f"series_{name}" if "note" in part else "series", caption, figure)


def maps(model: ActivationConfig, table: Table, whole: History) -> list[Picture]:
    """Draw both responses at each time on one colour scale, as the paper's Figure 4 does."""
    grid, inside = model.grid(), model.inside()
    times_us = np.unique(table["time"]).astype(np.int64).tolist()
    chances = np.array([table[f"p_{response}"] for response in RESPONSES])
    known = chances[chances > 0]
    high = known.max() if len(known) else 1.0
    low = np.clip(known.min(initial=1), high / 10**_MAX_DECADES, high / 10)
    values = np.full((len(RESPONSES), len(times_us), *grid.shape), np.nan)
    values[:, :, inside] = chances.reshape(len(RESPONSES), len(times_us), -1)
    height = 2.6 * drawing.height_over_width(grid) + 0.3
    pictures = []
    for number, first in enumerate(range(0, len(times_us), _MAPS_ACROSS), start=1):
        shown = times_us[first : first + _MAPS_ACROSS]
        width = 2.7 + 1.4 / len(shown)
        figure, axes = panels(len(RESPONSES), len(shown), width, height, sharex=True, sharey=True)
        for index, panel in enumerate(axes):
            row, column = divmod(index, len(shown))
            style = {"cmap": "YlGnBu", "norm": LogNorm(low, high)}
            image = drawing.draw_cells(panel, grid, values[row, first + column], **style)
            panel.set(facecolor="#D9D9D9", autoscale_on=False)
            _outlines(panel, model)
            large = whole.targets(model.span_from(shown[column]))
            ring: Json = {"markersize": 9, "fillstyle": "none", "markeredgewidth": 1.8}
            east = drawing.eastings_on(grid, large.longitude)
            panel.plot(east, large.latitude, "o", color=RED, **ring)
            when = iso(shown[column])[:16].replace("T", " ")
            panel.set_title(f"{RESPONSES[row].capitalize()}, {when}", fontsize=10)
        label = f"Probability for the circle of {model.radius_km:g} km"
        figure.colorbar(image, ax=axes, label=label, shrink=0.6, extend="min")
        notes = "; ".join(dict.fromkeys(one.note for one in model.subregions if one.note))
        caption = (
            f"Maps for the next {model.horizon_days:g} days, with rings at the earthquakes of "
            f"magnitude {model.target_mag:g} or more that followed. Grey cells have no value."
        )
        if model.subregions:
            caption += f" Dashed lines are the subregions{f' ({notes})' if notes else ''}."
        pictures.append(Picture.of(f"maps_{number}", caption, figure))
    return pictures


def _outlines(panel: Axes, model: ActivationConfig) -> None:
    # United, so that a shared border is drawn once and keeps its dashes.
    borders = shapely.union_all([one.region.outline().shape.boundary for one in model.subregions])
    for line in shapely.get_parts(shapely.line_merge(borders)):
        east, north = shapely.get_coordinates(line).T
        for turn in (-360, 0, 360):
            panel.plot(east + turn, north, color="black", linewidth=1, linestyle="--")
