"""A table of results as CSV or as GeoJSON points."""

import csv
import io
from typing import Any, Literal

import numpy as np
import orjson

from quakecast.core.arrays import Array, Table, plain, records
from quakecast.core.errors import InputError
from quakecast.formats.exports.spreadsheet import inert

# The table of fits holds these in ISO 8601.
_TIMES_AS_TEXT = {"history_start", "start", "end"}


def table_csv(table: Table) -> bytes:
    """Return a table as CSV in which no text is a spreadsheet formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(inert, table))
    writer.writerows(zip(*map(_cells, _with_even_times(table).values()), strict=True))
    return buffer.getvalue().encode()


def _with_even_times(table: Table) -> Table:
    """Write all times with the same digits: spreadsheets and pandas take one format a column."""
    times = {name: column for name, column in table.items() if column.dtype.kind == "M"}
    for name in table.keys() & _TIMES_AS_TEXT - times.keys():
        if table[name].dtype.kind in "OU" and all(cell.endswith("Z") for cell in table[name]):
            times[name] = np.array([cell[:-1] for cell in table[name]], "datetime64[us]")
    units: tuple[Literal["s", "ms", "us"], ...] = "s", "ms", "us"
    for unit in units:
        if all((column == column.astype(f"datetime64[{unit}]")).all() for column in times.values()):
            break
    return table | {n: np.datetime_as_string(column, unit, "UTC") for n, column in times.items()}


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "b":
        return ["true" if value else "false" for value in column]
    if column.dtype.kind in "OU":
        return [inert(cell) if isinstance(cell, str) else cell for cell in plain(column)]
    return plain(column)


def table_geojson(table: Table) -> bytes:
    """Return a table that has places as a collection of points."""
    if not {"latitude", "longitude"} <= table.keys():
        raise InputError("this table has no places; ask for format=json or format=csv")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]},
            "properties": row,
        }
        for row in records(table)
    ]
    return orjson.dumps({"type": "FeatureCollection", "features": features})
