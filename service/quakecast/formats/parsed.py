"""What reading a catalog file gives."""

from dataclasses import dataclass

from quakecast.core.arrays import Ints, Table, Texts
from quakecast.core.errors import quoted
from quakecast.core.events import Events

NEVER_UPDATED = -(2**63)


@dataclass(frozen=True)
class BadRow:
    """A record that cannot be read. `column` is empty where the record as a whole is at fault."""

    line: int
    column: str
    value: str
    problem: str

    def __str__(self) -> str:
        column = f", column {quoted(self.column)}" if self.column else ""
        return f"line {self.line}{column}: {quoted(self.value)} {self.problem}"


@dataclass(frozen=True)
class ParsedCatalog:
    """Events with unique ids, and beside them what the store keeps but no model reads.

    `skipped` counts every record that is not among the events. `bad_rows` lists the first
    thousand of those that `skip_bad_rows` passed over.
    """

    format: str
    events: Events
    mag_type: Texts
    place: Texts
    updated_us: Ints
    skipped: int
    notices: tuple[str, ...]
    bad_rows: tuple[BadRow, ...] = ()

    def table(self) -> Table:
        """Return the columns that an export writes."""
        return self.events.table() | {"mag_type": self.mag_type, "place": self.place}
