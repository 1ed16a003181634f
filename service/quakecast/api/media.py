"""The media types of answers, and tables in them."""

from collections.abc import Iterator
from typing import Any, Literal

from quakecast.core.arrays import Table
from quakecast.formats.tables import stream_table_csv, stream_table_geojson, stream_table_json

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


def encode_table(name: str, table: Table, output: Format) -> Iterator[bytes]:
    """Return a table in a format, piece by piece."""
    if output == "json":
        return stream_table_json(name, table)
    return stream_table_csv(table) if output == "csv" else stream_table_geojson(table)
