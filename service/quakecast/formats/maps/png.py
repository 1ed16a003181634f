"""A forecast as a figure."""

import itertools
import math
import textwrap
import threading
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from quakecast.core.arrays import Json
from quakecast.core.forecast import OFF, ON, OUTSIDE, UNDECIDABLE, Forecast, StateMap, ValueMap
from quakecast.core.time import DAY_US, Period, iso
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, literal
from quakecast.formats.maps.png_overlays import draw_overlays

# The page's colours. They differ in lightness too, so that they survive printing in grey.
_FILLS = {OUTSIDE: "white", UNDECIDABLE: "none", OFF: "#A3CDE6", ON: RED}
_FURTHER_FILLS = ORANGE, GREY, BLUE, GREEN
_HATCH: Json = {"facecolor": "#F7F8F9", "edgecolor": "#C3C9D0", "hatch": "////"}
_RAMP = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 7 / 8, 256)))
_MAX_DECADES, _MIN_LOG_RATIO = 3, 20
_LONG_SIDE_INCHES, _DPI, _KEY_POINTS = 6.0, 220, 13

# Matplotlib's figures share caches that are not safe between threads.
_drawing = threading.Lock()


def map_png(
    forecast: Forecast,
    members: Json,
    overlays: Mapping[str, Json | StateMap] | None = None,
    scale: tuple[bool, float, float] | None = None,
) -> bytes:
    """`scale` says whether the colours are logarithmic, and gives their ends."""
    cells, grid = forecast.map, forecast.map.grid
    across = grid.columns * drawing.cell_width(grid)
    width, height = np.array([across, grid.rows]) * _LONG_SIDE_INCHES / max(across, grid.rows)
    title, period = _title(forecast, members), _period_words(forecast.period)
    with _drawing:
        figure, (axes,) = drawing.panels(1, 1, max(width, 3.2) + 1, max(height, 1) + 1)
        figure.set_layout_engine("none")
        behind = Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=-1, linewidth=0, **_HATCH)
        axes.add_patch(behind)
        if isinstance(cells, StateMap):
            _draw_states(axes, cells)
        else:
            _draw_values(axes, cells, _norm(cells, scale), width, height)
        _draw_graticule(axes, cells, width, height)
        write = partial(axes.annotate, xycoords="axes fraction", textcoords="offset points")
        write(literal(title), (0, 1), (0, 22), size=11, weight="bold")
        write(period + _target_words(forecast, members), (0, 1), (0, 8), size=9)
        footnote = literal(_footnote(members))
        keys = draw_overlays(axes, overlays) if overlays else []
        below = -26 - _KEY_POINTS * math.ceil(len(keys) / 2)
        write(footnote, (0, 0), (0, below), va="top", size=7, color=INK, linespacing=1.5)
        if keys:
            corner = axes.transAxes + ScaledTranslation(0, -18 / 72, figure.dpi_scale_trans)
            place: Json = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": corner}
            figure.legend(handles=keys, ncols=2, frameon=False, fontsize=8, borderpad=0, **place)
        return drawing.render(figure, _DPI, Title=title, Description=period)


def _draw_states(axes: Axes, cells: StateMap) -> None:
    top = max(ON, *cells.names)
    fills = _FILLS | dict(zip(range(ON + 1, top + 1), itertools.cycle(_FURTHER_FILLS)))
    colours = ListedColormap(list(fills.values()))
    drawing.draw_cells(
        axes, cells.grid, cells.codes, cmap=colours, vmin=OUTSIDE - 0.5, vmax=top + 0.5
    )
    keys = [
        Patch(
            label=name.replace("_", " ").capitalize(),
            linewidth=0.6,
            **(_HATCH if code == UNDECIDABLE else {"facecolor": fills[code]}),
        )
        for code, name in cells.names.items()
    ]
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


def _norm(cells: ValueMap, scale: tuple[bool, float, float] | None) -> Normalize:
    """By default a logarithmic scale, unless the values are alike or some are negative."""
    if scale:
        return (LogNorm if scale[0] else Normalize)(*scale[1:])
    known = cells.values[np.isfinite(cells.values)]
    positive = known[known > 0]
    if len(positive) and known.min() >= 0 and positive.max() > _MIN_LOG_RATIO * positive.min():
        top = positive.max()
        return LogNorm(max(positive.min(), top / 10**_MAX_DECADES), top)
    low, high = known.min(initial=0), known.max(initial=0)
    return Normalize(low, high if high > low else 1)


def _draw_values(axes: Axes, cells: ValueMap, norm: Normalize, width: float, height: float) -> None:
    meaning = cells.meaning.split(". ")[0].removesuffix(".")
    bar_height = max(height, 2.6) / height
    # A logarithmic scale would take a zero for a cell with no value.
    shown = np.maximum(cells.values, norm.vmin or 0)
    image = drawing.draw_cells(axes, cells.grid, shown, cmap=_RAMP, norm=norm)
    axes.imshow(
        np.ma.masked_array(np.zeros(cells.grid.shape), cells.inside),
        cmap=ListedColormap([_FILLS[OUTSIDE]]),
        origin="lower",
        extent=tuple(image.get_extent()),
        aspect=axes.get_aspect(),
        interpolation="nearest",
    )
    place = (1 + 0.15 / width, 1 - bar_height, 0.16 / width, bar_height)
    extend = "min" if (shown > cells.values).any() else "neither"
    bar = axes.figure.colorbar(image, cax=axes.inset_axes(place), extend=extend)
    bar.set_label(literal(textwrap.fill(meaning, round(14 * bar_height * height))), size=8.5)
    bar.ax.tick_params(labelsize=8)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    if cells.counts()["null"]:
        key = Patch(label="No value", linewidth=0.6, **_HATCH)
        axes.legend(handles=[key], loc="lower right", fontsize=8, framealpha=0.9)


def _draw_graticule(axes: Axes, cells: StateMap | ValueMap, width: float, height: float) -> None:
    for axis, inches in ((axes.xaxis, width), (axes.yaxis, height)):
        wide = np.ptp(axis.get_view_interval()) > 90
        steps = [1, 1.5, 3, 6, 9, 10] if wide else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(max(1, round(inches * 1.3)), steps=steps, min_n_ticks=1))
    axes.tick_params(labelsize=8, top=True, right=isinstance(cells, StateMap), direction="in")
    axes.grid(color=INK, alpha=0.25, linewidth=0.4)


def _title(forecast: Forecast, members: Json) -> str:
    provenance, kind = members.get("provenance", {}), members.get("kind", forecast.kind)
    if kind != forecast.kind:
        what = f"{kind.replace('_', ' ')} layer"
    else:
        what = f"{'alarm' if isinstance(forecast.map, StateMap) else forecast.map.quantity} map"
    if "model" not in provenance:
        return what.capitalize()
    family = provenance.get("config", {}).get("kind")
    return f"{provenance['model']}{f' ({family})' if family else ''}: {what}"


def _period_words(period: Period) -> str:
    ends = [iso(period.start_us), iso(period.end_us)]
    by_day = period.start_us % DAY_US == period.end_us % DAY_US == 0
    start, end = (time[: 10 if by_day else 16].replace("T", " ") for time in ends)
    return f"Valid from {start} until {end} UTC"


def _target_words(forecast: Forecast, members: Json) -> str:
    """A map of numbers names its magnitudes beside its colours."""
    if forecast.kind != "alarm" or not (rule := members.get("target_rule")):
        return ""
    top = "or more" if rule["max_mag"] is None else f"to under {rule['max_mag']:g}"
    return f", for M {rule['min_mag']:g} {top}"


def _footnote(members: Json) -> str:
    notice = "Research output, not a warning. Coastline: Natural Earth."
    if not (made := members.get("provenance")):
        return notice
    return (
        f"{'Prospective' if made['prospective'] else 'Retrospective'}: made on "
        f"{made['made_at'][:10]} by Quakecast {made['software_version']}, model version "
        f"{made['model_version']}, catalog revision {made['catalog_revision']}.\n{notice}"
    )
