"""Header detection and row filtering, for text tables and worksheets."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from quakecast.core.errors import InputError, quoted
from quakecast.formats.readers.cells import Cells, Collector
from quakecast.formats.readers.headings import HEMISPHERES, LENGTH_UNITS, squashed
from quakecast.formats.readers.layout import find_column, find_layout, lacking, mapped_headings
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.source import field_too_long
from quakecast.formats.readers.strings import Strings
from quakecast.formats.readers.zones import ZONE_WORD

SPACES = " "
"""As a separator, any run of spaces and tabs."""
MAX_TITLE_LINES = 500
MAX_COLUMNS = 2000
_NUMBER = re.compile(r"\s*[-+\u2212]?\d+([.,]\d*)?\s*")
_VALUE = re.compile(r"\s*(\d+[-/.]\d+[-/.]\d|[-+]?\d+[.,]\d+\s*$)")
_DIGIT = re.compile(r"\d\d|\d[.,]\d|^\s*-?\d\s*$")
_MAX_NOTES = 100
_VALUE_ROLES = ("time", "date", "year", "latitude", "longitude")
_RULE = re.compile(r"[-=+:|*_\s]*|```\w*|STOP")
_UNIT = re.compile(
    r"[(\[]?(-*|°.{0,2}|deg\w*.{0,6}|(utc|gmt) ?[-+][\d:]+|[ymdhs:/.\- ]+|sec|min|m[wlbs]|"
    + "|".join([ZONE_WORD, "local time|richter", *LENGTH_UNITS.values(), *HEMISPHERES.values()])
    + r")[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """A row that may be the header, and how many of the four needed roles it lacks."""

    line: int
    labels: Sequence[str]
    separator: str
    shortfall: int


def is_comment(first_cell: str) -> bool:
    return first_cell.lstrip().startswith(("#", "//", "%"))


def is_units_row(row: Sequence[str]) -> bool:
    return all(len(cell) < 40 and _UNIT.fullmatch(cell.strip()) for cell in row)


def find_header(
    rows: Iterable[tuple[int, dict[str, Sequence[str]]]], mapping: dict[str, str]
) -> Header | None:
    """Return the likeliest header among rows, each split in one or more ways."""
    best: Header | None = None
    for line, splits in rows:
        candidates = [
            Header(line, labels, separator, _shortfall(labels, mapping))
            for separator, labels in splits.items()
            if 1 < len(labels) <= MAX_COLUMNS and sum(map(_is_number, labels)) < 2
        ]
        found = min(candidates, key=lambda header: header.shortfall, default=None)
        # A preamble may list the columns too; the header is the list nearest to the data.
        if found and (not best or found.shortfall < best.shortfall or not found.shortfall):
            best = found
        elif best and not best.shortfall and _is_data(splits.get(best.separator, ())):
            break
    return best


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_data(row: Sequence[str]) -> bool:
    return sum(map(_is_number, row)) >= 2 and not is_comment(row[0])


def _shortfall(labels: Sequence[str], mapping: dict[str, str]) -> int:
    absent = sum(bool(name) and find_column(labels, name) is None for name in mapping.values())
    return len(lacking(mapped_headings(labels, mapping))) + absent


class Table:
    """Takes the rows of a table whose header is known, and keeps those that hold records."""

    def __init__(
        self,
        reading: Reading,
        header: Header,
        mapping: dict[str, str],
        top: Iterable[Sequence[str]],
    ) -> None:
        self.reading, self.header = reading, header
        where = f"line {header.line}: " if header.line else ""
        rows = (row for row in top if len(row) > 3 and not is_comment(row[0]))
        sample = [
            row for row in rows if any(islice(filter(None, map(_DIGIT.search, row)), 2, None))
        ]
        self.layout = find_layout(header.labels, mapping, sample, where)
        self.collector = Collector(reading, self.layout.used())
        self.latitude_index = self.layout.roles["latitude"].index
        self._values_at = [h.index for h in self.layout.roles.values() if h.role in _VALUE_ROLES]
        self._keys = [squashed(label) for label in header.labels]
        self._started = False
        self._notes: list[tuple[int, Sequence[str]]] = []
        # A row that stops early has lost a value, and maybe not its last, unless that is a remark.
        self._least_width = 1 + max(
            index
            for index, key in enumerate(self._keys)
            if index in self.layout.used() or key
            if not re.fullmatch("place|region|locality|remarks?|comments?|notes?", key)
        )
        if header.separator == "\t":
            classes = self.layout.roles.get("tectonic_class")
            needed = set(self.layout.used()) - {classes.index if classes else None}
            self._least_width = min(self._least_width, max(needed) + 1)

    def add(self, line: int, row: Sequence[str]) -> None:
        """Take a row from anywhere in the file."""
        if row and max(map(len, row)) > self.reading.limits.max_field_chars:
            raise field_too_long(line, self.reading.limits)
        width = len(self._keys)
        located = len(row) > self.latitude_index and _is_number(row[self.latitude_index])
        if line <= self.header.line:
            if line < self.header.line:
                self._remark(line, row)
            if located and len(row) == width and sum(map(_is_number, row)) > 2 and _is_data(row):
                self._reject(
                    line, row, f"is a row of data above the header on line {self.header.line}"
                )
        elif (not located or is_comment(row[0])) and self._is_clutter(row):
            if row and is_comment(row[0]):
                self._remark(line, row)
        elif self._may_be_note(row, located):
            self._notes.append((line, row))
        elif len(row) < self._least_width or any(cell.strip() for cell in row[width:]):
            hint = "; quote any value that holds the separator" if len(row) > width else ""
            self._reject(line, row, f"has {len(row)} fields where the header has {width}{hint}")
        else:
            self._start()
            self.collector.add(line, row)

    def add_columns(self, first_line: int, columns: dict[int, Strings]) -> None:
        """Take consecutive lines that are all records."""
        self._start()
        count = len(columns[self.latitude_index])
        self.collector.add_columns(np.arange(first_line, first_line + count), columns)

    def cells(self, format_name: str) -> Cells:
        """Return the records, passing over the notes below the last."""
        if self._notes:
            self.reading.note(
                f"Passed over the notes below the table, from line {self._notes[0][0]}."
            )
        for note in self._notes:
            self._remark(*note)
        return self.collector.cells(format_name, self.layout)

    def _start(self) -> None:
        """Meet a record, which shows that any prose just above it is no footnote."""
        self._started = True
        while self._notes:
            line, row = self._notes.pop(0)
            self._reject(line, row, "is text among the records; put # before it")

    def _may_be_note(self, row: Sequence[str], located: bool) -> bool:
        """Tell prose from a damaged record, which has a date or a decimal where records do."""
        if (located and len(row) >= self._least_width) or not self._started:
            return False
        values = [row[index] for index in self._values_at if index < len(row)]
        is_prose = re.search(r"[^\W\d]{3}", "".join(row)) and not any(map(_VALUE.match, values))
        return bool(is_prose) and len(self._notes) < _MAX_NOTES

    def _remark(self, line: int, row: Sequence[str]) -> None:
        if len(self.reading.remarks) < 2 * MAX_TITLE_LINES:
            self.reading.remarks.append((line, " ".join(row)[:1000]))

    def _reject(self, line: int, row: Sequence[str], problem: str) -> None:
        self.reading.reject_record(line, (self.header.separator or ",").join(row), problem)

    def _is_clutter(self, row: Sequence[str]) -> bool:
        if _RULE.fullmatch("".join(row).strip()):
            return True
        keys = [squashed(cell) for cell in row]
        if "".join(keys) == "".join(self._keys):
            return True
        if sorted(filter(None, keys)) == sorted(filter(None, self._keys)):
            raise InputError(
                f"the header comes again with its columns in another order, starting "
                f"{quoted(row[0])}; split the file there"
            )
        if is_comment(row[0]):
            if len(row) != len(self._keys) or not re.search(r"\d", row[self.latitude_index]):
                return True
            # An id or a place may start with "#", and so does a spreadsheet's error.
            if not re.match(r"\s*(#|//|%) ?[-+]?[0-9]", row[0]) or 0 not in self._values_at:
                return False
            self.reading.note("Passed over rows that are commented out.")
            return True
        if not self._started and is_units_row(row):
            self._take_units(row)
            return True
        return False

    def _take_units(self, row: Sequence[str]) -> None:
        units = {index: cell.strip("()[]- ") for index, cell in enumerate(row)}
        roles = {
            role: replace(h, qualifier=f"{h.qualifier} {units.get(h.index, '')}".strip())
            for role, h in self.layout.roles.items()
        }
        self.layout = replace(self.layout, roles=roles)
