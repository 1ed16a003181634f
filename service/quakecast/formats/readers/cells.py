"""The intermediate form of every format: Arrow string columns, with line numbers."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Bools, Ints, Texts
from quakecast.core.errors import InputError
from quakecast.formats.exports.delimited import NUMBER_LIKE_ID
from quakecast.formats.exports.spreadsheet import GUARDED
from quakecast.formats.parsed import BadRow
from quakecast.formats.readers.headings import Heading
from quakecast.formats.readers.layout import Layout, find_layout
from quakecast.formats.readers.reading import MAX_BAD_ROWS_LISTED, Reading
from quakecast.formats.readers.strings import Strings, all_between, contains, encoded, trimmed

_CONTROLS = r"[\x00-\x1f\x7f-\xa0\x{2028}\x{2029}\x{feff}\x{fffe}\x{ffff}]+"
_MAY_BE_GUARDED = ("csv", "csep", "parquet", "xlsx")
_CHUNK_ROWS = 20_000
Rows = Iterator[tuple[int, Sequence[str]]]
"""Records, each with its line and its values."""


@dataclass(frozen=True)
class Column:
    """A column's heading and its text, trimmed and in chunks."""

    heading: Heading
    text: Strings


@dataclass
class Cells:
    """A file's records as string columns, with its format's defaults and the bad rows so far."""

    reading: Reading
    format: str
    layout: Layout
    texts: dict[int, Strings]
    lines: Ints
    ids_are_real: bool = False
    faults: list[tuple[Bools, Column, str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, role: str) -> Column:
        return self.column(self.layout.roles[role])

    def get(self, role: str) -> Column | None:
        return self[role] if role in self.layout.roles else None

    def column(self, heading: Heading) -> Column:
        return Column(heading, self.texts[heading.index])

    def labels(self, column: Column) -> tuple[Texts, Ints]:
        """Return a column's different texts, cleaned, and each row's position among them."""
        values, positions = encoded(column.text)
        return np.array(self.clean(column, values).to_pylist(), object), positions

    def clean(self, column: Column, chunk: Strings) -> Strings:
        """Return the text on one line, in composed form, without the guard that an export adds."""
        is_id = column.heading.role == "id"
        if is_id and self.format in (*_MAY_BE_GUARDED, "isc") and contains(chunk, "."):
            # Spreadsheets and data frames save the id 1234 as 1234.0.
            chunk = pc.replace_substring_regex(chunk, r"^([0-9]+)\.0+$", r"\1")
        if self.format in _MAY_BE_GUARDED and contains(chunk, "'"):
            chunk = pc.replace_substring_regex(chunk, GUARDED, r"\1")
            if is_id:
                chunk = pc.replace_substring_regex(chunk, f"^'({NUMBER_LIKE_ID})$", r"\1")
            chunk = pc.utf8_trim_whitespace(chunk)
        if all_between(chunk, " ", "~"):
            return chunk
        chunk = pc.utf8_trim_whitespace(pc.replace_substring_regex(chunk, _CONTROLS, " "))
        return pa.array(
            [unicodedata.normalize("NFC", cell) for cell in chunk.to_pylist()], pa.string()
        )

    def release(self, keep: Sequence[str] = ()) -> None:
        """Free the text of all but some roles, to lower peak memory."""
        kept = [self.layout.roles[role].index for role in keep if role in self.layout.roles]
        self.texts = {index: self.texts[index] for index in kept}
        pa.default_memory_pool().release_unused()

    def fault(self, rows: Bools, column: Column, problem: str) -> None:
        """Mark rows as bad for their value in a column."""
        if rows.any():
            self.faults.append((rows, column, problem))

    def fault_or_refuse(self, rows: Bools, among: int, column: Column, problem: str) -> None:
        """Refuse if many rows give a wrong unit or order away: skipping would misread the rest."""
        if rows.sum() > max(1, among / 4):
            raise self.refusal(rows, column, problem)
        self.fault(rows, column, problem)

    def refusal(self, rows: Bools, column: Column, problem: str) -> InputError:
        """Return the error for an ambiguous column, which skip_bad_rows cannot cure."""
        return InputError(str(self._bad_row(int(rows.argmax()), column, problem)))

    def report_faults(self, unwanted: Bools) -> Bools:
        """Return the rows with faults, having reported those that would have been events."""
        faulty = np.zeros(len(self), bool)
        for rows, _, _ in self.faults:
            faulty |= rows
        bad = np.flatnonzero(faulty & ~unwanted)
        if len(bad):
            self.reading.reject(list(map(self._first_fault, bad[:MAX_BAD_ROWS_LISTED])), len(bad))
        return faulty

    def _first_fault(self, row: int) -> BadRow:
        return next(self._bad_row(row, *fault[1:]) for fault in self.faults if fault[0][row])

    def _bad_row(self, row: int, column: Column, problem: str) -> BadRow:
        return BadRow(int(self.lines[row]), column.heading.label, column.text[row].as_py(), problem)


class Collector:
    """Gathers rows into Arrow columns, which take a fraction of the room of Python strings."""

    def __init__(self, reading: Reading, wanted: Sequence[int] | None = None) -> None:
        self._reading, self._wanted = reading, wanted
        self._rows: list[Sequence[str]] = []
        self._row_lines: list[int] = []
        self._chunks: list[tuple[Ints, Mapping[int, Strings]]] = []

    def add(self, line: int, row: Sequence[str]) -> None:
        """Take a row. Cells that it lacks at its end are empty."""
        self._reading.count_records()
        wanted = self._wanted
        self._rows.append([row[i] if i < len(row) else "" for i in wanted] if wanted else row)
        self._row_lines.append(line)
        if len(self._rows) >= _CHUNK_ROWS:
            self._flush()

    def add_columns(self, lines: Ints, columns: Mapping[int, Strings]) -> None:
        """Take rows that are already columns of trimmed text."""
        self._reading.count_records(len(lines))
        self._flush()
        self._chunks.append((lines, columns))

    def cells(self, format_name: str, layout: Layout | Sequence[str]) -> Cells:
        """Return the collected rows. A format with fixed columns need only name them."""
        self._flush()
        layout = layout if isinstance(layout, Layout) else find_layout(layout, {})
        texts = {index: self._column(index) for index in layout.used()}
        lines = np.concatenate([np.empty(0, np.int64), *(lines for lines, _ in self._chunks)])
        return Cells(self._reading, format_name, layout, texts, lines)

    def _column(self, index: int) -> Strings:
        chunks = (found.get(index) or pa.repeat("", len(lines)) for lines, found in self._chunks)
        return pa.chunked_array(chunks, pa.string())

    def _flush(self) -> None:
        if not self._rows:
            return
        texts = zip_longest(*self._rows, fillvalue="")
        columns = dict(zip(self._wanted or count(), map(_to_arrow, texts), strict=False))
        self._chunks.append((np.array(self._row_lines, np.int64), columns))
        self._rows, self._row_lines = [], []


def _to_arrow(texts: Sequence[str]) -> Strings:
    try:
        array = pa.array(texts, pa.string())
    except UnicodeError:
        # JSON can spell half of a surrogate pair.
        array = pa.array([text.encode(errors="replace") for text in texts], pa.string())
    return trimmed(array)
