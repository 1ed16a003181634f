"""Header detection and row filtering, for text tables and worksheets."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.errors import InputError, quoted
from quakecast.formats.readers.cells import Collector
from quakecast.formats.readers.headings import squashed
from quakecast.formats.readers.layout import (
    Layout,
    find_column,
    find_layout,
    lacking,
    mapped_headings,
)
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.source import field_too_long
from quakecast.formats.readers.strings import Strings
from quakecast.formats.readers.zones import ABBREVIATIONS

SPACES = " "
"""As a separator, any run of spaces and tabs."""
MAX_TITLE_LINES = 500
MAX_COLUMNS = 2000
_NUMBER = re.compile(r"\s*[-+\u2212]?\d+([.,]\d*)?\s*")
_VALUE_ROLES = ("time", "date", "year", "latitude", "longitude")
_OTHER_ZONE = re.compile(
    r"\b((?i:local time)|(UTC|GMT) ?[+-] ?0?[1-9][0-9:]*|"
    + "|".join(name for name, hours in ABBREVIATIONS.items() if hours)
    + r")\b"
)
_RULE = re.compile(r"[-=+:|*_\s]*|```\w*|STOP")
_UNIT = re.compile(
    r"[(\[]?(-*|k?m|°.?|deg\w*.{0,3}|utc|gmt|jst|local|[ymdhs:/.\- ]+|sec|m[wlbs]|n|e|w)[)\]]?",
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


def numbered_labels(mapping: dict[str, str], width: int) -> list[str] | None:
    """Return names for the columns of a file with no header, if the mapping gives all it needs."""
    labels = [str(number) for number in range(1, width + 1)]
    return None if lacking(mapped_headings(labels, mapping)) else labels


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_data(row: Sequence[str]) -> bool:
    return sum(map(_is_number, row)) >= 2 and not is_comment(row[0])


def _shortfall(labels: Sequence[str], mapping: dict[str, str]) -> int:
    absent = sum(bool(name) and find_column(labels, name) is None for name in mapping.values())
    return len(lacking(mapped_headings(labels, mapping))) + absent


class Table:
    """Takes the rows of a table whose header is known, and keeps those that hold records."""

    def __init__(self, reading: Reading, header: Header, mapping: dict[str, str]) -> None:
        self.reading, self.header = reading, header
        where = f"line {header.line}: " if header.line else ""
        self.layout: Layout = find_layout(header.labels, mapping, where)
        self.collector = Collector(reading, self.layout.used())
        self.latitude_index = self.layout.roles["latitude"].index
        self._keys = [squashed(label) for label in header.labels]
        self._started = False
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
                self._note_zone(line, " ".join(row))
            if located and len(row) == width and sum(map(_is_number, row)) > 2 and _is_data(row):
                self._reject(
                    line, row, f"is a row of data above the header on line {self.header.line}"
                )
        elif (not located or is_comment(row[0])) and self._is_clutter(row):
            pass
        elif len(row) < self._least_width or any(cell.strip() for cell in row[width:]):
            hint = "; quote any value that holds the separator" if len(row) > width else ""
            self._reject(line, row, f"has {len(row)} fields where the header has {width}{hint}")
        else:
            self._started = True
            self.collector.add(line, row)

    def add_columns(self, first_line: int, columns: dict[int, Strings]) -> None:
        """Take consecutive lines that are all records."""
        self._started = True
        count = len(columns[self.latitude_index])
        self.collector.add_columns(np.arange(first_line, first_line + count), columns)

    def _note_zone(self, line: int, title: str) -> None:
        zone = _OTHER_ZONE.search(title)
        if zone and not self.reading.options.time_zone:
            self.reading.note(
                f"Line {line} mentions {quoted(zone[0])}, which was not applied. "
                "If the times are in that zone, set the option time_zone."
            )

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
            if not re.match(r"\s*(#|//|%) ?[-+]?[0-9]", row[0]) or not self._starts_with_value():
                return False
            self.reading.note("Passed over rows that are commented out.")
            return True
        if not self._started and is_units_row(row):
            self._take_units(row)
            return True
        return False

    def _starts_with_value(self) -> bool:
        roles = self.layout.roles
        return any(roles[role].index == 0 for role in _VALUE_ROLES if role in roles)

    def _take_units(self, row: Sequence[str]) -> None:
        units = {index: cell.strip("()[]- ") for index, cell in enumerate(row)}
        roles = {
            role: replace(h, qualifier=f"{h.qualifier} {units.get(h.index, '')}".strip())
            for role, h in self.layout.roles.items()
        }
        self.layout = replace(self.layout, roles=roles)
