"""A table of results as CSV or as GeoJSON points."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from quakecast.core.arrays import Json, Table, records
from quakecast.core.errors import InputError
from quakecast.formats.exports.spreadsheet import inert


def rows_csv(columns: Sequence[str], rows: Iterable[Json]) -> bytes:
    """Return rows as CSV in which no text is a spreadsheet formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow([inert(name) for name in columns])
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return buffer.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | dict):
        return orjson.dumps(value).decode() if value else None
    return inert(value) if isinstance(value, str) else value


def table_csv(table: Table) -> bytes:
    """Return a table as CSV."""
    return rows_csv(list(table), records(table))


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
