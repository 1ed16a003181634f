"""Catalogs as CSV, in ComCat's manner and in CSEP's."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from quakecast.core.arrays import Table
from quakecast.formats.exports.rows import Row, pages, peek_classes
from quakecast.formats.exports.spreadsheet import inert

NUMBER_LIKE_ID = r"'*(0*[01]|[0-9]+\.0+)"
"""Ids that are marked as text: a 0 or 1 would pass for a row number, and 12.0 for the id 12."""


def write_csv(batches: Iterable[Table]) -> Iterator[bytes]:
    """Write every column under its name in the API. An unknown depth is an empty cell."""
    classed, batches = peek_classes(batches)
    width = len(Row._fields) if classed else Row._fields.index("tectonic_class")
    yield _encode([Row._fields[:width]])
    for page in pages(batches):
        yield _encode(
            (_id_cell(row.id), *row[1:6], inert(row.mag_type), inert(row.place), *row[8:width])
            for row in page
        )


def write_csep(batches: Iterable[Table]) -> Iterator[bytes]:
    """Write what pyCSEP reads, which fails on a zone after a time and on an empty depth."""
    yield b"lon,lat,mag,time_string,depth,catalog_id,event_id\n"
    for page in pages(batches):
        yield _encode(
            (
                row.longitude,
                row.latitude,
                row.mag,
                row.time.removesuffix("Z"),
                "nan" if row.depth is None else row.depth,
                -1,
                _id_cell(row.id),
            )
            for row in page
        )


def _id_cell(event_id: str) -> str:
    return "'" + event_id if re.fullmatch(NUMBER_LIKE_ID, event_id) else inert(event_id)


def _encode(rows: Iterable[Iterable[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue().encode()
