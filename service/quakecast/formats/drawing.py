"""What the figures share. They never touch pyplot, so they need no screen."""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from quakecast.core.arrays import Array, Floats
from quakecast.core.grid import Grid
from quakecast.core.region import Outline
from quakecast.core.time import decimal_year
from quakecast.formats.coastline import coastlines

# From Okabe and Ito's palette, which readers with any colour vision can tell apart.
RED, BLUE, GREEN, ORANGE, GREY = "#D55E00", "#0072B2", "#009E73", "#E69F00", "#8C8C8C"
INK, SKY, _PLATES = "#33404D", "#56B4E9", "#882288"
# Matplotlib's figures share caches that are not safe between threads.
LOCK = threading.Lock()


# What each format would otherwise stamp in, so that the same figure gives the same bytes.
_UNSTAMPED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class Options:
    """What a report's reader has asked of all its figures.

    `formats` are written besides PNG, and `boundaries` are lines of (longitude, latitude).
    """

    formats: Sequence[str] = ()
    boundaries: Sequence[Floats] = ()


_OPTIONS = ContextVar[Options | None]("figure options", default=None)


@contextmanager
def using(options: Options) -> Iterator[None]:
    token = _OPTIONS.set(options)
    try:
        yield
    finally:
        _OPTIONS.reset(token)


def _options() -> Options:
    return _OPTIONS.get() or Options()


@dataclass(frozen=True)
class Picture:
    """A finished figure. `vectors` holds it in any further formats, by suffix."""

    name: str
    caption: str
    png: bytes
    vectors: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, caption: str, figure: Figure) -> "Picture":
        if any(one.get_gid() == "plates" for axes in figure.axes for one in axes.collections):
            caption += " Thin purple lines are plate boundaries."
        png = render(figure, 130)
        return cls(name, caption, png, {form: _vector(figure, form) for form in _options().formats})


def render(figure: Figure, dpi: int, **metadata: str) -> bytes:
    """Return a PNG that names no software, so that its bytes depend on the figure alone."""
    buffer, tags = io.BytesIO(), {"Software": None, **metadata}
    figure.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight", metadata=tags)
    return buffer.getvalue()


def _vector(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    # Journals refuse matplotlib's default Type 3 fonts.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "quakecast"}):
        figure.savefig(buffer, format=form, dpi=300, bbox_inches="tight", metadata=_UNSTAMPED[form])
    return buffer.getvalue()


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes in reading order. The size is that of one panel, in inches."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def literal(text: object) -> str:
    """Return users' text so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def years(times: Array) -> Floats:
    """Return a column of times, as datetime64 or ISO 8601 text, in decimal years."""
    if times.dtype.kind != "M":
        times = np.array([time.removesuffix("Z") for time in times], dtype="datetime64[us]")
    return np.array([decimal_year(time_us) for time_us in times.astype(np.int64)])


def cell_width(grid: Grid) -> float:
    """Return a cell's true width over its height at mid-latitude, kept from vanishing at a pole."""
    return float(max(np.cos(np.radians(grid.latitudes().mean())), 0.2))


def height_over_width(grid: Grid) -> float:
    return float(np.clip(grid.rows / (grid.columns * cell_width(grid)), 0.4, 2.0))


def draw_map(axes: Axes, west: float, south: float, east: float, north: float) -> None:
    """Lay out a map with its coasts, true in shape at mid-latitude. East may run past 180."""
    coasts = LineCollection(coastlines(west, south, east, north), colors=INK, linewidths=0.45)
    axes.add_collection(coasts, autolim=False)
    if lines := _options().boundaries:
        turned = [np.add(line, (turn, 0)) for line in lines for turn in (-360, 0, 360)]
        near = [
            one for one in turned if one[:, 0].max() > west - 30 and one[:, 0].min() < east + 30
        ]
        plates = LineCollection(near, colors=_PLATES, linewidths=0.7, gid="plates")
        axes.add_collection(plates, autolim=False)
    axes.xaxis.set_major_formatter(lambda east, _: _degrees((east + 180) % 360 - 180, "EW"))
    axes.yaxis.set_major_formatter(lambda north, _: _degrees(north, "NS"))
    axes.locator_params(nbins=4)
    axes.set_xlim(west, east, auto=None)
    axes.set_ylim(south, north, auto=None)
    axes.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.2))


def bounds_of(grid: Grid) -> tuple[float, float, float, float]:
    """Return the west, south, east and north edges of a grid's cells."""
    half_deg, north, east = grid.step_deg / 2, grid.latitudes(), grid.eastings()
    return east[0] - half_deg, north[0] - half_deg, east[-1] + half_deg, north[-1] + half_deg


def draw_cells(axes: Axes, grid: Grid, values: Array, **style: Any) -> Any:
    """Draw a grid on its map, whole across the antimeridian."""
    west, south, east, north = bounds_of(grid)
    draw_map(axes, west, south, east, north)
    extent, aspect = (west, east, south, north), 1 / cell_width(grid)
    return axes.imshow(
        values, origin="lower", extent=extent, aspect=aspect, interpolation="nearest", **style
    )


def draw_outline(axes: Axes, outline: Outline, **style: Any) -> None:
    """Draw a region's edges, on whichever turn of longitude the map shows."""
    edges = outline.edges().reshape(-1, 2, 2)
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(edges)))
    turned = [
        shapely.get_coordinates(line) + np.array([turn, 0])
        for line in lines
        for turn in (-360, 0, 360)
    ]
    axes.add_collection(LineCollection(turned, **style), autolim=False)


def eastings_on(grid: Grid, longitude: Floats) -> Floats:
    """Return longitudes on the axis that `draw_cells` lays out."""
    west = grid.eastings()[0] - grid.step_deg
    eastings: Floats = (longitude - west) % 360 + west
    return eastings


def _degrees(value: float, sides: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else sides[int(value < 0)]}"
