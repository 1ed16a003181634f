"""Normalisation of ids, places and other text."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Ints, Texts
from quakecast.formats.exports.delimited import NUMBER_LIKE_ID
from quakecast.formats.exports.spreadsheet import GUARDED
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.strings import Strings, all_between, contains, encoded

_CONTROLS = r"[\x00-\x1f\x7f-\xa0\x{2028}\x{2029}\x{feff}\x{fffe}\x{ffff}]+"
_MAY_BE_GUARDED = ("csv", "csep", "parquet", "xlsx")


def read_labels(cells: Cells, column: Column) -> tuple[Texts, Ints]:
    """Return a column's different texts, cleaned, and each row's position among them."""
    values, positions = encoded(column.text)
    return np.array(clean(cells, column, values).to_pylist(), object), positions


def clean(cells: Cells, column: Column, chunk: Strings) -> Strings:
    """Return the text on one line, in composed form, without the guard that an export adds."""
    is_id = column.heading.role == "id"
    if is_id and cells.format in (*_MAY_BE_GUARDED, "isc") and contains(chunk, "."):
        # Spreadsheets and data frames save the id 1234 as 1234.0.
        chunk = pc.replace_substring_regex(chunk, r"^([0-9]+)\.0+$", r"\1")
    if cells.format in _MAY_BE_GUARDED and contains(chunk, "'"):
        chunk = pc.replace_substring_regex(chunk, GUARDED, r"\1")
        if is_id:
            chunk = pc.replace_substring_regex(chunk, f"^'({NUMBER_LIKE_ID})$", r"\1")
        chunk = pc.utf8_trim_whitespace(chunk)
    if all_between(chunk, " ", "~"):
        return chunk
    chunk = pc.utf8_trim_whitespace(pc.replace_substring_regex(chunk, _CONTROLS, " "))
    return pa.array([unicodedata.normalize("NFC", cell) for cell in chunk.to_pylist()], pa.string())
