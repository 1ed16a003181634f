"""Rates in CSEP's gridded format."""

import io

import numpy as np
import pyarrow as pa
from pyarrow import csv

from quakecast.core.errors import InputError
from quakecast.core.forecast import Rates
from quakecast.core.grid import Grid

_CELLS_AT_ONCE = 10_000


def map_csep(grid: Grid, rates: Rates, scale: float = 1.0) -> bytes:
    """Return `lon0 lon1 lat0 lat1 depth0 depth1 mag0 mag1 rate flag`, magnitude varying fastest.

    Cells with no value are left out: pyCSEP would count a flagged cell's rate and not its events.
    """
    rows, columns = np.nonzero(np.isfinite(rates.counts).all(axis=2))
    if not len(rows):
        raise InputError("no cell of this forecast has a rate; its warnings say why")
    north, east = grid.edges()
    # A cell keeps its width where the grid crosses the antimeridian.
    west = np.round((east[:-1] + 180) % 360 - 180, 10)
    bins, buffer = len(rates.mag_edges) - 1, io.BytesIO()
    for start in range(0, len(rows), _CELLS_AT_ONCE):
        row, column = (index[start : start + _CELLS_AT_ONCE] for index in (rows, columns))
        by_cell = [west[column], np.round(west[column] + grid.step_deg, 10)]
        by_cell += [north[row], north[row + 1]]
        by_cell += [np.full(len(row), depth_km) for depth_km in (0.0, rates.max_depth_km)]
        fields = [np.repeat(field, bins) for field in by_cell]
        fields += [
            np.tile(edges, len(row)) for edges in (rates.mag_edges[:-1], rates.mag_edges[1:])
        ]
        fields += [scale * rates.counts[row, column].ravel(), np.ones(len(row) * bins)]
        table = pa.table(fields, names=[str(index) for index in range(len(fields))])
        csv.write_csv(table, buffer, csv.WriteOptions(include_header=False, delimiter=" "))
    return buffer.getvalue()
