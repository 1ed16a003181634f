"""The CSV slow path: line-by-line tokenising that tolerates irregular quoting."""

import csv
import re
from collections.abc import Iterator, Sequence

from quakecast.formats.readers.blocks import split_blocks
from quakecast.formats.readers.source import field_too_long
from quakecast.formats.readers.table import SPACES, Table, is_comment

SEPARATORS = (",", ";", "\t", "|", SPACES)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_CLOCK = re.compile(r"\d\d?:\d\d")


def split(line: str, separator: str) -> list[str]:
    """Return the fields of one record."""
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [bare or inner.replace('""', '"') for inner, bare in _WORD.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def split_header(line: str, separator: str) -> list[str]:
    """Return the names in a line that may be a header, which may be written as a comment."""
    line = re.sub(r"^ *(#+|//|%)(?! *[,;|\t])", "", line)
    if separator == SPACES:
        line = re.sub(r"(?<=\w) (?=[(\[])", "", line)
        line = re.sub(r"(?i)\b(event|mag|magnitude) (id|type)\b", r"\1_\2", line)
        # In a comment, "# lat, lon" is prose or has another separator.
        if re.search("[,;|]", line):
            return []
    return split(line, separator)


def read_rows(table: Table) -> None:
    rows = _RowSplitter(table)
    for first, block, columns in split_blocks(table, _blocks_below_header(table)):
        if columns and not rows.pending:
            table.add_columns(first, columns)
        else:
            rows.add_lines(first, block.decode().split("\n"))
    rows.finish()


def _blocks_below_header(table: Table) -> Iterator[tuple[int, bytes]]:
    for first, block in table.reading.source.blocks():
        if first <= table.header.line:
            *top, rest = (block + b"\n").split(b"\n", table.header.line - first + 1)
            for line, text in enumerate(top, first):
                table.add(line, split(text.decode(), table.header.separator))
            first, block = first + len(top), rest[:-1]
        yield first, block


class _RowSplitter:
    """Splits line by line, joining the lines of a quoted value that has line breaks."""

    def __init__(self, table: Table) -> None:
        self._table, self._separator = table, table.header.separator
        self._width = len(table.header.labels)
        mark = re.escape(self._separator)
        field = rf'(?> *"(?:[^"]|"")*+"[^{mark}]*+|(?! *")[^{mark}]*+)'
        self._open_quote = re.compile(rf'(?:{field}{mark})*+ *"(?:[^"]|"")*+')
        self._rest_of_quote = re.compile(r'(?:[^"]|"")*+')
        self.pending: list[tuple[int, str]] = []
        self._pending_chars = 0

    def add_lines(self, first: int, lines: Sequence[str]) -> None:
        for line, text in enumerate(lines, first):
            # A whole record after an open quote shows the quote to be a stray one.
            if self.pending and self._is_whole(self.pending[0][1]) and self._is_whole(text):
                self.finish()
            if self.pending:
                self._continue(line, text)
            elif self._separator == SPACES:
                self._table.add(line, self._regroup(split(text, SPACES)))
            elif '"' in text and self._open_quote.fullmatch(text) and not is_comment(text):
                self.pending, self._pending_chars = [(line, text)], len(text)
            elif text:
                self._table.add(line, split(text, self._separator))

    def finish(self) -> None:
        """Report a quote that was never closed, and read the lines after it by themselves."""
        if self.pending:
            (line, text), *others = self.pending
            self.pending = []
            self._table.reading.reject_record(line, text, "has a quote that is not closed")
            for line, text in others:
                self._table.add(line, split(text, self._separator))

    def _is_whole(self, text: str) -> bool:
        return text.count(self._separator) >= self._width - 1

    def _continue(self, line: int, text: str) -> None:
        self.pending.append((line, text))
        self._pending_chars += len(text) + 1
        if self._pending_chars > self._table.reading.limits.max_field_chars:
            raise field_too_long(self.pending[0][0], self._table.reading.limits)
        if self._rest_of_quote.fullmatch(text) or self._open_quote.fullmatch('"' + text):
            return
        record = "\n".join(text for _, text in self.pending)
        self._table.add(self.pending[0][0], split(record, self._separator))
        self.pending = []

    def _regroup(self, words: list[str]) -> list[str]:
        """Rejoin what spaces part within one value: a date and its time, and a final place."""
        roles = self._table.layout.roles
        if len(words) > self._width and ("time" in roles) != ("date" in roles):
            at = (roles.get("time") or roles["date"]).index
            if _CLOCK.match(words[at + 1]):
                words[at : at + 2] = [f"{words[at]} {words[at + 1]}"]
        if "place" in roles and roles["place"].index == self._width - 1 < len(words):
            words[self._width - 1 :] = [" ".join(words[self._width - 1 :])]
        return words


def split_every_way(lines: Sequence[str]) -> Iterator[tuple[int, dict[str, Sequence[str]]]]:
    """Yield each line's number with its fields under each separator."""
    for number, line in enumerate(lines, 1):
        if line.strip():
            yield (
                number,
                {separator: split_header(line[:20_000], separator) for separator in SEPARATORS},
            )
