"""Numeric text tables, with or without a header: a surface, or a CSEP forecast."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.readers.source import Source

_COMMENT = re.compile(r"(?m)^[ \t]*(#|%|//).*$")
_BLANK = re.compile(r"(?m)^[ \t,;|]+$")
# Left with its #, a spreadsheet's error would pass for a comment and take its row away.
_ERROR = re.compile(r"#(?=DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_MISSING = ("", "na", "n/a", "null", "none", "nil")
_MAX_TITLE_LINES = 200


class NumberTable:
    """A file whose rows start at its first line of numbers."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.titles: list[str] = []
        """The lines above the first row, comments too. One may be a header."""
        self.width = 0
        """The fields in the first row, or 0 if there is no row."""
        self.filled = 0
        """Those fields, without any empty ones at the end."""
        self._first_line, self._separator = 0, ""
        for number, line in islice(source.lines(), _MAX_TITLE_LINES):
            row = _ERROR.sub("", line).partition("#")[0]
            # Where tabs only pad aligned columns, they leave more gaps than spaces do.
            fits = {mark: _fit(_split(row, mark)) for mark in ";|\t, "}
            self._separator = max(fits, key=fits.__getitem__)
            if fits[self._separator][0] >= 2 and not _COMMENT.match(row):
                cells = self.split(row)
                self._first_line, self.width = number, len(cells)
                self.filled = max(at for at, cell in enumerate(cells, 1) if cell)
                break
            self.titles.append(line)

    def split(self, line: str) -> list[str]:
        return _split(line, self._separator)

    def read(self, columns: Sequence[int], most_rows: int, cure: str) -> Floats:
        """Return some columns, by row. A missing value is NaN."""
        parts, rows = [np.empty((0, len(columns)))], 0
        for first, text in self._blocks():
            parts.append(self._parse(first, text, columns))
            if (rows := rows + len(parts[-1])) > most_rows:
                raise TooLargeError(
                    f"the file has more rows than the limit of {most_rows:,}; {cure}"
                )
        return np.concatenate(parts)

    def line_of(self, row: int) -> int:
        """Return the line on which a row stands, for a message."""
        lines = (
            number
            for first, text in self._blocks()
            for number, line in enumerate(text.split("\n"), first)
            if line.strip()
        )
        return next(islice(lines, row, None))

    def _blocks(self) -> Iterator[tuple[int, str]]:
        for first, block in self._source.blocks():
            text = block.decode()
            if (skipped := self._first_line - first) > 0:
                first, text = self._first_line, "".join(text.split("\n", skipped)[skipped:])
            if any(mark in text for mark in "#%/"):
                text = _COMMENT.sub("", _ERROR.sub("", text))
            if (text := _BLANK.sub("", text)).strip():
                yield first, text

    def _parse(self, first: int, text: str, columns: Sequence[int]) -> Floats:
        delimiter = None if self._separator == " " else self._separator
        try:
            values = np.loadtxt(io.StringIO(text), delimiter=delimiter, comments="#", ndmin=2)
            if values.shape[1] == self.width:
                return values[:, columns]
        except ValueError:
            pass
        # The slow way reads what is irregular, and can name the line at fault.
        lines = enumerate(text.split("\n"), first)
        return np.array([self._row(n, line, columns) for n, line in lines if line.strip()])

    def _row(self, number: int, line: str, columns: Sequence[int]) -> list[float]:
        cells = self.split(line.partition("#")[0])
        if len(cells) != self.width:
            raise InputError(
                f"line {number}: {quoted(line.strip())} has {len(cells)} fields where the first "
                f"row has {self.width}; mend it, or fetch the file again if it is cut short"
            )
        values = []
        for column in columns:
            if (value := _number(cells[column])) is None:
                raise InputError(
                    f"line {number}, column {column + 1}: {quoted(cells[column])} is not a number"
                )
            values.append(value)
        return values


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(separator.strip(" ") or None)]


def _fit(cells: list[str]) -> tuple[int, int]:
    """Return how well a line was split: by its numbers, and then by having few gaps."""
    return sum(bool(cell) and _number(cell) is not None for cell in cells), -cells[:-1].count("")


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan if cell.lower() in _MISSING else None
