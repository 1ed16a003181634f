"""What the figures share. They never touch pyplot, so they need no screen and keep no state."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from quakecast.core.arrays import Array, Floats
from quakecast.core.grid import Grid
from quakecast.core.time import decimal_year
from quakecast.formats.coastline import coastlines

# From Okabe and Ito's palette, which readers with any colour vision can tell apart.
RED, BLUE, GREEN, ORANGE, GREY = "#D55E00", "#0072B2", "#009E73", "#E69F00", "#8C8C8C"
INK = "#33404D"


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @classmethod
    def of(cls, name: str, caption: str, figure: Figure) -> "Picture":
        return cls(name, caption, render(figure, 130))


def render(figure: Figure, dpi: int, **metadata: str) -> bytes:
    """Return a PNG that names no software, so that its bytes depend on the figure alone."""
    buffer, tags = io.BytesIO(), {"Software": None, **metadata}
    figure.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight", metadata=tags)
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


def draw_cells(axes: Axes, grid: Grid, values: Array, **style: Any) -> Any:
    """Draw a grid and its coasts, true in shape at mid-latitude, whole across the antimeridian."""
    half_deg, latitudes, eastings = grid.step_deg / 2, grid.latitudes(), grid.eastings()
    west, east = eastings[0] - half_deg, eastings[-1] + half_deg
    south, north = latitudes[0] - half_deg, latitudes[-1] + half_deg
    extent, aspect = (west, east, south, north), 1 / cell_width(grid)
    coasts = LineCollection(coastlines(west, south, east, north), colors=INK, linewidths=0.45)
    axes.add_collection(coasts, autolim=False)
    axes.xaxis.set_major_formatter(lambda east, _: _degrees((east + 180) % 360 - 180, "EW"))
    axes.yaxis.set_major_formatter(lambda north, _: _degrees(north, "NS"))
    axes.locator_params(nbins=4)
    return axes.imshow(
        values, origin="lower", extent=extent, aspect=aspect, interpolation="nearest", **style
    )


def eastings_on(grid: Grid, longitude: Floats) -> Floats:
    """Return longitudes on the axis that `draw_cells` lays out."""
    west = grid.eastings()[0] - grid.step_deg
    eastings: Floats = (longitude - west) % 360 + west
    return eastings


def _degrees(value: float, sides: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else sides[int(value < 0)]}"
