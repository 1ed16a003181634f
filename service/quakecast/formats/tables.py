"""A table of results as CSV or as GeoJSON points."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np

from quakecast.core.arrays import Array, Json, Table, plain, records
from quakecast.core.errors import InputError
from quakecast.formats.exports.spreadsheet import inert
from quakecast.formats.json_lists import stream_list

# The table of fits holds these in ISO 8601.
_TIMES_AS_TEXT = {"history_start", "start", "end"}
_ROWS_AT_ONCE = 2000


def _blocks(table: Table) -> Iterator[Table]:
    for first in range(0, max(map(len, table.values()), default=0), _ROWS_AT_ONCE):
        yield {name: column[first : first + _ROWS_AT_ONCE] for name, column in table.items()}


def _rows(table: Table) -> Iterator[Json]:
    return (row for block in _blocks(table) for row in records(block))


def stream_table_json(name: str, table: Table) -> Iterator[bytes]:
    return stream_list({}, name, _rows(table))


def table_csv(table: Table) -> bytes:
    return b"".join(stream_table_csv(table))


def stream_table_csv(table: Table) -> Iterator[bytes]:
    """Yield a table as CSV in which no text is a spreadsheet formula."""
    yield _lines([map(inert, table)])
    times, unit = _even_times(table)
    for block in _blocks(table | times):
        block |= {name: np.datetime_as_string(block[name], unit, "UTC") for name in times}
        yield _lines(zip(*map(_cells, block.values()), strict=True))


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue().encode()


def _even_times(table: Table) -> tuple[Table, Literal["s", "ms", "us"]]:
    """Return the times, and one unit for all: spreadsheets and pandas take one format a column."""
    times = {name: column for name, column in table.items() if column.dtype.kind == "M"}
    for name in table.keys() & _TIMES_AS_TEXT - times.keys():
        if table[name].dtype.kind in "OU" and all(cell.endswith("Z") for cell in table[name]):
            times[name] = np.array([cell[:-1] for cell in table[name]], "datetime64[us]")
    units: tuple[Literal["s", "ms", "us"], ...] = "s", "ms", "us"
    for unit in units:
        if all((column == column.astype(f"datetime64[{unit}]")).all() for column in times.values()):
            break
    return times, unit


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "b":
        return ["true" if value else "false" for value in column]
    if column.dtype.kind in "OU":
        return [inert(cell) if isinstance(cell, str) else cell for cell in plain(column)]
    return plain(column)


def table_geojson(table: Table) -> bytes:
    return b"".join(stream_table_geojson(table))


def stream_table_geojson(table: Table) -> Iterator[bytes]:
    """Return a table that has places as a collection of points."""
    if not {"latitude", "longitude"} <= table.keys():
        raise InputError("this table has no places; ask for format=json or format=csv")
    features = (
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]},
            "properties": row,
        }
        for row in _rows(table)
    )
    return stream_list({"type": "FeatureCollection"}, "features", features)
