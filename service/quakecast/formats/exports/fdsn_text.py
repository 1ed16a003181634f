"""Catalogs in the text format of FDSN event services, which has no way to quote."""

import re
from collections.abc import Iterable, Iterator

from quakecast.core.arrays import Table
from quakecast.formats.exports.quakeml import encode_id
from quakecast.formats.exports.rows import Row, pages
from quakecast.formats.exports.spreadsheet import inert

_HEAD = (
    b"#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID"
    b"|MagType|Magnitude|MagAuthor|EventLocationName|EventType\n"
)
# These would end a field or a line, or open a quotation for a reader of CSV.
_BREAKING = re.compile('[|"\x85\u2028\u2029]')


def write_fdsn_text(batches: Iterable[Table], catalog: str, contributor: str) -> Iterator[bytes]:
    """Write a line for each event. What is not stored, such as the author, is left empty."""
    yield _HEAD
    for page in pages(batches):
        yield "".join(_line(row, catalog, contributor) for row in page).encode()


def _line(row: Row, catalog: str, contributor: str) -> str:
    # Blanking a character of an id could make two events one, so it is spelt as in QuakeML.
    awkward = _BREAKING.search(row.id) or row.id.startswith("#")
    event_id = inert(encode_id(row.id) if awkward else row.id)
    mag_type, place = (inert(_BREAKING.sub(" ", text)) for text in (row.mag_type, row.place))
    depth = "" if row.depth is None else row.depth
    return (
        f"{event_id}|{row.time.removesuffix('Z')}|{row.latitude}|{row.longitude}|{depth}|"
        f"|{catalog}|{contributor}|{event_id}|{mag_type}|{row.mag}||{place}|earthquake\n"
    )
