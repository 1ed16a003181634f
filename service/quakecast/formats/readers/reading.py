"""Parser state: the source, options and limits, and the notices and bad rows so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.parsed import BadRow
from quakecast.formats.readers.options import ReadLimits, ReadOptions
from quakecast.formats.readers.source import Source

MAX_BAD_ROWS_LISTED = 1000
_MAX_VALUE_CHARS = 200


@dataclass
class Reading:
    source: Source
    options: ReadOptions
    limits: ReadLimits
    notices: list[str] = field(default_factory=list)
    bad_rows: list[BadRow] = field(default_factory=list)
    remarks: list[tuple[int, str]] = field(default_factory=list)
    """The titles, comments and notes around a table, with their lines."""
    bad_count: int = 0
    record_count: int = 0

    def note(self, notice: str) -> None:
        """Add a notice, unless it is already there."""
        if notice not in self.notices:
            self.notices.append(notice)

    def count_records(self, more: int = 1) -> None:
        """Count records as they are met, so that too many are refused before they are held."""
        self.record_count += more
        self.check_rows(self.record_count)

    def check_rows(self, rows: int) -> None:
        if rows > self.limits.max_rows:
            raise TooLargeError(
                f"the file has more rows than the limit of {self.limits.max_rows:,}; split it"
            )

    def reject_record(self, line: int, text: str, problem: str) -> None:
        """Report a record that cannot even be split into its values."""
        self.count_records()
        self.reject([BadRow(line, "", text.strip(), problem)], 1)

    def reject(self, first_rows: list[BadRow], count: int) -> None:
        """Refuse the file for its bad rows, or list them if the user would skip them."""
        if not self.options.skip_bad_rows:
            more = f" ({counted(count - 1, 'more bad row')} after it)" if count > 1 else ""
            cure = "Mend the file, or set skip_bad_rows to leave bad rows out"
            if count > max(2, self.record_count / 2):
                cure = "As most rows are bad, check the options columns and format"
            raise InputError(f"{first_rows[0]}{more}. {cure}")
        self.bad_count += count
        for row in first_rows[: MAX_BAD_ROWS_LISTED - len(self.bad_rows)]:
            value = row.value[:_MAX_VALUE_CHARS].encode(errors="replace").decode()
            self.bad_rows.append(BadRow(row.line, row.column, value, row.problem))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in '1 row' and '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(texts: Iterable[object], most: int = 8) -> str:
    """Return the first few texts, quoted, for a message."""
    shown = [quoted(text, 40) for text in texts]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")
