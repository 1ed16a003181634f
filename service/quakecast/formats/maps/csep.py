"""Rates in CSEP's gridded format."""

import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyarrow import csv

from quakecast.core.forecast import Rates
from quakecast.core.grid import Grid
from quakecast.core.gridded import Gridded

_LINES_AT_ONCE = 30_000


def map_csep(grid: Grid, rates: Rates, scale: float = 1.0) -> bytes:
    return b"".join(stream_csep(grid, rates, scale))


def stream_csep(grid: Grid, rates: Rates, scale: float = 1.0) -> Iterator[bytes]:
    """Return one of our forecasts, with no copy of all its rates.

    Cells with no value are left out: pyCSEP would count a flagged cell's rate and not its events.
    """
    rows = [row for row in range(grid.rows) if np.isfinite(rates.counts[row]).all(axis=1).any()]
    if not rows:
        Gridded.of(grid, rates)  # Refuses it.

    def one(row: int) -> Gridded:
        line = replace(grid, south_index=grid.south_index + row, rows=1)
        return Gridded.of(line, replace(rates, counts=rates.counts[row : row + 1]))

    return (piece for row in rows for piece in stream_gridded(one(row), scale))


def write_gridded(forecast: Gridded, scale: float = 1.0) -> bytes:
    return b"".join(stream_gridded(forecast, scale))


def stream_gridded(forecast: Gridded, scale: float = 1.0) -> Iterator[bytes]:
    """Yield `lon0 lon1 lat0 lat1 depth0 depth1 mag0 mag1 rate flag`, magnitude varying fastest."""
    edges, step_deg = forecast.mag_edges, forecast.step_deg
    cells_at_once = _LINES_AT_ONCE // len(edges) + 1
    for start in range(0, len(forecast.south), cells_at_once):
        part, buffer = slice(start, start + cells_at_once), io.BytesIO()
        south, counts = forecast.south[part], forecast.counts[part].ravel()
        # A cell keeps its width where the grid crosses the antimeridian.
        west = np.round((forecast.easting[part] + 180) % 360 - 180, 10)
        by_cell = [west, np.round(west + step_deg, 10)]
        by_cell += [np.clip(edge, -90, 90) for edge in (south, np.round(south + step_deg, 10))]
        depths_km = forecast.min_depth_km or 0.0, forecast.max_depth_km or 0.0
        by_cell += [np.full(len(south), depth_km) for depth_km in depths_km]
        fields = [np.repeat(field, len(edges) - 1) for field in by_cell]
        fields += [np.tile(ends, len(south)) for ends in (edges[:-1], edges[1:])]
        fields += [scale * np.nan_to_num(counts), np.isfinite(counts).astype(np.float64)]
        table = pa.table(fields, names=[str(index) for index in range(len(fields))])
        csv.write_csv(table, buffer, csv.WriteOptions(include_header=False, delimiter=" "))
        yield buffer.getvalue()
