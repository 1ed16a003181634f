"""The result of parsing a catalog file."""

from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.arrays import Array, Codes, Ints, Table, Texts
from quakecast.core.errors import quoted
from quakecast.core.events import Events
from quakecast.core.surface import CLASSES

NEVER_UPDATED = -(2**63)


def class_names(codes: Codes) -> Texts:
    """Return tectonic classes by name, with None for an event that has none."""
    names: Texts = np.array([*CLASSES, None], object)[codes]
    return names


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
    """Events with unique ids, and parallel arrays of their metadata.

    `skipped` counts every record that is not among the events. `bad_rows` lists the first
    thousand of those that `skip_bad_rows` passed over. `tectonic_class` holds codes, and is None
    if no event has a class.
    """

    format: str
    events: Events
    mag_type: Texts
    place: Texts
    updated_us: Ints
    skipped: int
    notices: tuple[str, ...]
    bad_rows: tuple[BadRow, ...] = ()
    tectonic_class: Codes | None = None

    def take(self, rows: Array | slice) -> "ParsedCatalog":
        """Return a subset of the events, with their metadata."""
        return replace(
            self,
            events=self.events[rows],
            mag_type=self.mag_type[rows],
            place=self.place[rows],
            updated_us=self.updated_us[rows],
            tectonic_class=None if self.tectonic_class is None else self.tectonic_class[rows],
        )

    def table(self) -> Table:
        """Return the columns that an export writes."""
        table = self.events.table() | {"mag_type": self.mag_type, "place": self.place}
        if self.tectonic_class is not None:
            table["tectonic_class"] = class_names(self.tectonic_class)
        return table
