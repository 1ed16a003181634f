"""The CSV slow path: line-by-line tokenising that tolerates irregular quoting."""

import csv
import re
from collections.abc import Iterator, Sequence

from quakecast.formats.readers.blocks import split_blocks
from quakecast.formats.readers.layout import SAMPLE_ROWS
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.source import field_too_long
from quakecast.formats.readers.table import SPACES, Header, Table, is_comment

SEPARATORS = (",", ";", "\t", "|", SPACES)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SUFFIX = re.compile(r"(?<=\d) (?=([NSEW]|km|[Mm][LlWwbsd])(\s|$))")
_CLOCK = re.compile(r"(?i)\d\d?:\d\d|[ap]m$")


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


def _header_text(line: str, separator: str) -> str:
    """Blank a comment mark, and join the words of one name, without moving any."""
    line = re.sub(r"^ *(#+|//|%)(?! *[,;|\t])", lambda mark: " " * len(mark[0]), line[:20_000])
    if separator != SPACES:
        return line
    line = re.sub(r"(?<=\w) (?=[(\[])", "_", line)
    line = re.sub(r"(?i)\b(event|mag|magnitude|depth(?= km)) (id|type|km)\b", r"\1_\2", line)
    # In a comment, "# lat, lon" is prose or has another separator.
    return "" if re.search("[,;|]", line) else line


def read_table(reading: Reading, header: Header, mapping: dict[str, str]) -> Table:
    """Return a table that has been given every row of its file."""
    lines = reading.source.head.split("\n")
    spans = []
    if header.separator == SPACES and header.line:
        names = _WORD.finditer(_header_text(lines[header.line - 1], SPACES).expandtabs())
        spans = [name.span() for name in names]
    top = [(line, split(line, header.separator)) for line in lines[header.line :][:SAMPLE_ROWS]]
    width = len(header.labels)
    sample = (row if len(row) == width or not spans else _aligned(line, spans) for line, row in top)
    table = Table(reading, header, mapping, sample)
    rows = _RowSplitter(table, spans)
    for first, block, columns in split_blocks(table, _blocks_below_header(table)):
        if columns and not rows.pending:
            table.add_columns(first, columns)
        else:
            rows.add_lines(first, block.decode().split("\n"))
    rows.finish()
    return table


def _aligned(line: str, spans: Sequence[tuple[int, int]]) -> list[str]:
    """Put each word under the nearest heading, or return nothing if the line is not aligned."""
    groups: list[list[str]] = [[] for _ in spans]
    anchored = set()
    for word in re.finditer(r'"[^"]*"|\S+(?: [AP]M\b)?', line.expandtabs()):
        gaps = [max(start - word.end(), word.start() - end) for start, end in spans]
        if sum(gap < 0 for gap in gaps) > 1:
            return []
        groups[at := gaps.index(min(gaps))].append(word[0].strip('"'))
        if gaps[at] <= 0:
            anchored.add(at)
    fits = all(at in anchored for at, group in enumerate(groups) if group)
    return [" ".join(group) for group in groups] if fits and len(anchored) > 3 else []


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

    def __init__(self, table: Table, spans: Sequence[tuple[int, int]]) -> None:
        self._table, self._separator, self._spans = table, table.header.separator, spans
        self._width = len(table.header.labels)
        self._used_spans = [spans[at] for at in table.layout.used() if at < len(spans) - 1]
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
                self._table.add(line, self._regroup(text))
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

    def _with_blanks(self, line: str) -> list[str]:
        """Words of a closing remark can make up for a blank field, and shift the values."""
        if "   " not in line or not any(line[a:b].isspace() for a, b in self._used_spans):
            return []
        *values, remark = _aligned(line, self._spans) or [""]
        shifted = len(remark.split()) > 1 and re.search(r"[^\W\d]{2}", remark) and "" in values
        merged = any(" " in value and ":" not in value for value in values)
        return [*values, remark] if shifted and not merged else []

    def _regroup(self, line: str) -> list[str]:
        """Rejoin what spaces part within one value, and find the blank fields of aligned text."""
        words, roles, width = split(line, SPACES), self._table.layout.roles, self._width
        if len(words) >= width and (aligned := self._with_blanks(line)):
            return aligned
        if len(words) > width and ("time" in roles or "date" in roles):
            at = (roles.get("time") or roles["date"]).index
            while len(words) > width and _CLOCK.match(words[at + 1]):
                words[at : at + 2] = [f"{words[at]} {words[at + 1]}"]
        if "place" in roles and roles["place"].index == width - 1 < len(words):
            words[width - 1 :] = [" ".join(words[width - 1 :])]
            # A place that starts too early or too late is a sign of blanks or of a spaced date.
            if words[-1][:1].isalpha() and words[-2][-1:].isdigit():
                return words
        elif len(words) == width or not self._spans or not words or is_comment(line):
            return words
        joined = split(_SUFFIX.sub("", line), SPACES) if "place" not in roles else words
        aligned = _aligned(line, self._spans) if self._spans else []
        return aligned or (joined if len(joined) == width else words)


def split_every_way(lines: Sequence[str]) -> Iterator[tuple[int, dict[str, Sequence[str]]]]:
    """Yield each line's number with its fields under each separator."""
    for number, line in enumerate(lines, 1):
        if line.strip():
            yield number, {mark: split(_header_text(line, mark), mark) for mark in SEPARATORS}
