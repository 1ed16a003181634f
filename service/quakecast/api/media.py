"""The media types of answers, and tables in them."""

from typing import Any, Literal

import orjson

from quakecast.core.arrays import Table, records
from quakecast.formats.tables import table_csv, table_geojson

MEDIA_TYPES = {
    "json": "application/json",
    "geojson": "application/geo+json",
    "csv": "text/csv",
    "csep": "text/plain",
    "csep_catalogs": "text/csv",
    "netcdf": "application/x-netcdf",
    "png": "image/png",
}
Format = Literal["json", "geojson", "csv"]


def also(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """Document the other formats of a route's answer."""
    return {200: {"content": {media_type: {} for media_type in media_types}}}


def encode_table(name: str, table: Table, output: Format) -> bytes:
    """Return a whole table in a format."""
    if output == "json":
        return orjson.dumps({name: records(table)})
    return table_csv(table) if output == "csv" else table_geojson(table)
