"""Ids, places and other text, made fit to store."""

import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from quakecast.formats.exports.spreadsheet import GUARDED
from quakecast.formats.readers.cells import Cells, Column, Strings, matches

_CONTROLS = r"[\x00-\x1f\x7f-\x9f\x{2028}\x{2029}\x{feff}\x{fffe}\x{ffff}]+"
MAY_BE_GUARDED = ("csv", "csep", "xlsx")


def clean(cells: Cells, column: Column) -> Strings:
    """Return the text on one line, in composed form, without the guard that an export adds."""
    return pa.chunked_array([_clean(cells, chunk) for chunk in column.text.chunks], pa.string())


def _clean(cells: Cells, text: Strings) -> Strings:
    if not matches(text, "^'|[^ -~]").any():
        return text
    if cells.format in MAY_BE_GUARDED:
        text = pc.replace_substring_regex(text, GUARDED, r"\1")
    text = pc.utf8_trim_whitespace(pc.replace_substring_regex(text, _CONTROLS, " "))
    return pa.array([unicodedata.normalize("NFC", cell) for cell in text.to_pylist()], pa.string())
