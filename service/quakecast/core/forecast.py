"""A forecast: values on a grid for a period, and what is needed to explain them."""

from dataclasses import dataclass, field
from typing import Literal

from quakecast.core.arrays import Array, Codes, Ints, Json, Table, content_key
from quakecast.core.grid import Grid
from quakecast.core.time import Period

Kind = Literal["alarm"]

ON, OFF, UNDECIDABLE, OUTSIDE = 1, 0, -1, -2
ALARM_STATES = {ON: "on", OFF: "off", UNDECIDABLE: "undecidable"}


@dataclass(frozen=True)
class StateMap:
    """A map of three states. Cells of the grid that are not in the region hold OUTSIDE."""

    grid: Grid
    codes: Codes
    names: dict[int, str]

    def counts(self) -> dict[str, int]:
        """Return the number of cells in each state."""
        return {name: int((self.codes == code).sum()) for code, name in self.names.items()}

    def areas_km2(self) -> dict[str, float]:
        """Return the true area in each state."""
        row_km2 = self.grid.row_areas_km2()
        return {
            name: float((self.codes == code).sum(axis=1) @ row_km2)
            for code, name in self.names.items()
        }

    def cell_of(self, latitude: float, longitude: float) -> tuple[int, int] | None:
        """Return the row and column of a place, if its cell is in the region."""
        cell = self.grid.cell_of(latitude, longitude)
        return None if cell is None or self.codes[cell] == OUTSIDE else cell


@dataclass(frozen=True)
class Forecast:
    """One map and its supporting material.

    `layers` and `tables` are served under their names. `evidence` is the model's own: with it a
    forecast explains itself long after the catalog has changed.
    """

    kind: Kind
    period: Period
    map: StateMap
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    layers: dict[str, StateMap] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    evidence: dict[str, Array] = field(default_factory=dict)

    def checksum(self) -> str:
        """Return a SHA-256 of the period, the grid and the values."""
        period = [self.period.start_us, self.period.end_us]
        return content_key([self.kind, period, self.map.grid.describe()], self.map.codes)


@dataclass(frozen=True)
class MapBatch:
    """The maps of several models for one period, without what explains them.

    `codes` has a row for each model and a column for each of `cells`, which are flat indices into
    the grid, in order. No model has a value at any other cell.
    """

    period: Period
    cells: Ints
    codes: Codes
