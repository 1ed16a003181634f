"""A table of results as CSV or as GeoJSON points."""

import csv
import io
from typing import Any

import orjson

from quakecast.core.arrays import Array, Table, plain, records
from quakecast.core.errors import InputError
from quakecast.formats.exports.spreadsheet import inert


def table_csv(table: Table) -> bytes:
    """Return a table as CSV in which no text is a spreadsheet formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(inert, table))
    writer.writerows(zip(*map(_cells, table.values()), strict=True))
    return buffer.getvalue().encode()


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
