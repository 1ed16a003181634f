"""Catalogs as GeoJSON points."""

from collections.abc import Iterable, Iterator

import orjson

from quakecast.core.arrays import Json, Table
from quakecast.formats.exports.rows import Row, pages, peek_classes

GENERATOR = "quakecast"
"""Tells the reader that ids such as 1, 2, 3 are the events' own, and not row numbers."""


def write_geojson(batches: Iterable[Table]) -> Iterator[bytes]:
    """Write a FeatureCollection. As in ComCat, the third coordinate is the depth in km."""
    yield f'{{"type":"FeatureCollection","generator":"{GENERATOR}","features":['.encode()
    classed, batches = peek_classes(batches)
    separator = b"\n"
    for page in pages(batches):
        yield separator + b",\n".join(orjson.dumps(_feature(row, classed)) for row in page)
        separator = b",\n"
    yield b"\n]}\n"


def _feature(row: Row, classed: bool) -> Json:
    # A position may hold numbers only, so an unknown depth is left off.
    position = [row.longitude, row.latitude] + ([] if row.depth is None else [row.depth])
    return {
        "type": "Feature",
        "id": row.id,
        "geometry": {"type": "Point", "coordinates": position},
        "properties": {
            "time": row.time,
            "depth": row.depth,
            "mag": row.mag,
            "mag_type": row.mag_type,
            "place": row.place,
        }
        | ({"tectonic_class": row.tectonic_class} if classed else {}),
    }
