"""Figures of an activation model: its probabilities through time, and its maps."""

from itertools import chain, cycle

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from quakecast.core.arrays import Json, Table
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.time import iso
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREY, RED, SKY, Picture, literal, panels, years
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
        panel.set(ylabel=f"{response.capitalize()}\nprobability", ylim=(0, None), xmargin=0.005)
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
        caption = (
            f"Maps for the next {model.horizon_days:g} days, with rings at the earthquakes of "
            f"magnitude {model.target_mag:g} or more that followed. Grey cells have no value."
        )
        caption += _borders(model)
        pictures.append(Picture.of(f"maps_{number}", caption, figure))
    return pictures


def depths(model: ActivationConfig, events: Events) -> Picture:
    """Draw the share of each zone's earthquakes above each depth, as the paper's Figure 1 does."""
    figure, (panel,) = panels(1, 1, 6.0, 4.2)
    zones = [model.whole(), *model.zones()[:-1]]
    for zone, dashes in zip(zones, chain("-", cycle(("--", "-.", ":"))), strict=False):
        own = events[zone.holds(events.latitude, events.longitude) & np.isfinite(events.depth_km)]
        if len(own):
            text = (
                f"{zone.name or 'whole region'}: 90% above {np.quantile(own.depth_km, 0.9):.0f} km"
            )
            style: Json = {"color": "black"} if zone.name else {"color": GREY, "lw": 2.5}
            panel.ecdf(own.depth_km, compress=True, ls=dashes, label=literal(text), **style)
    panel.axvline(model.max_depth_km, color=RED, lw=1, label="greatest depth used")
    panel.set(xlabel="Depth (km)", ylabel="Share of earthquakes above that depth", ylim=(0, 1.01))
    panel.set_xlim(0, 3 * model.max_depth_km)
    panel.legend(loc="lower right", frameon=False)
    caption = f"Depths of the catalog's earthquakes of magnitude {model.min_mag:g} or more."
    return Picture.of("depths", caption, figure)


def epicentres(model: ActivationConfig, events: Events) -> Picture:
    """Draw the counted earthquakes, the large ones and the subregions: the paper's Figure 2."""
    grid = model.grid()
    figure, (panel,) = panels(1, 1, 5.4, 4.7 * drawing.height_over_width(grid) + 0.7)
    drawing.draw_map(panel, *drawing.bounds_of(grid))
    panel.set_autoscale_on(False)
    east, north = drawing.eastings_on(grid, events.longitude), events.latitude
    large = events.mag >= model.target_mag - MAG_TOLERANCE
    panel.scatter(east, north, s=1.5, c=SKY, alpha=0.5, lw=0, rasterized=True, zorder=0)
    panel.plot([], [], "o", color=SKY, ms=3, label=f"Magnitude {model.min_mag:g} or more")
    ring: Json = {"color": RED, "fillstyle": "none", "markersize": 8, "markeredgewidth": 1.3}
    panel.plot(east[large], north[large], "o", label=f"{model.target_mag:g} or more", **ring)
    _outlines(panel, model)
    for one in model.subregions:
        middle = one.region.outline().shape.representative_point()
        place = drawing.eastings_on(grid, np.array([middle.x]))[0], middle.y
        box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1.5}
        panel.text(*place, literal(one.name), ha="center", size=9, bbox=box, clip_on=True)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    caption = f"The catalog's earthquakes down to {model.max_depth_km:g} km.{_borders(model)}"
    return Picture.of("epicentres", caption, figure)


def _borders(model: ActivationConfig) -> str:
    notes = "; ".join(dict.fromkeys(one.note for one in model.subregions if one.note))
    text = f" Dashed lines are the subregions{f' ({notes})' if notes else ''}."
    return text if model.subregions else ""


def _outlines(panel: Axes, model: ActivationConfig) -> None:
    # United, so that a shared border is drawn once and keeps its dashes.
    borders = shapely.union_all([one.region.outline().shape.boundary for one in model.subregions])
    for line in shapely.get_parts(shapely.line_merge(borders)):
        east, north = shapely.get_coordinates(line).T
        for turn in (-360, 0, 360):
            panel.plot(east + turn, north, color="black", linewidth=1, linestyle="--")
