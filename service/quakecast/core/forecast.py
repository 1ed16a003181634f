"""A forecast: values on a grid for a period, and what is needed to explain them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from quakecast.core.arrays import Array, Bools, Codes, Floats, Ints, Json, Table, content_key
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.grid import Grid
from quakecast.core.intermediate import Workspace
from quakecast.core.simulations import Simulations
from quakecast.core.time import Period

Kind = Literal["alarm", "probability", "rate"]

ON, OFF, UNDECIDABLE, OUTSIDE = 1, 0, -1, -2
ALARM_STATES = {ON: "on", OFF: "off", UNDECIDABLE: "undecidable"}


@dataclass(frozen=True)
class StateMap:
    """A map of three states. Cells of the grid that are not in the region hold OUTSIDE."""

    grid: Grid
    codes: Codes
    names: dict[int, str]

    @property
    def inside(self) -> Bools:
        return np.not_equal(self.codes, OUTSIDE)

    @property
    def values(self) -> Floats:
        """The states as clients see them: 1, 0, and NaN for null."""
        return np.where(self.codes >= OFF, self.codes, np.nan)

    def counts(self) -> dict[str, int]:
        return {name: int((self.codes == code).sum()) for code, name in self.names.items()}

    def areas_km2(self) -> dict[str, float]:
        row_km2 = self.grid.row_areas_km2()
        return {
            name: float((self.codes == code).sum(axis=1) @ row_km2)
            for code, name in self.names.items()
        }

    def cell_of(self, latitude: float, longitude: float) -> tuple[int, int] | None:
        cell = self.grid.cell_of(latitude, longitude)
        return None if cell is None or self.codes[cell] == OUTSIDE else cell


@dataclass(frozen=True)
class ValueMap:
    """A map of numbers, NaN where there is none and outside the region.

    `quantity` is a short name, such as "probability". `meaning` says in a sentence what one
    cell's value is, with its unit.
    """

    grid: Grid
    values: Floats
    inside: Bools
    quantity: str
    meaning: str

    def counts(self) -> dict[str, int]:
        known = int(np.isfinite(self.values).sum())
        return {"with_value": known, "null": int(self.inside.sum()) - known}

    def cell_of(self, latitude: float, longitude: float) -> tuple[int, int] | None:
        cell = self.grid.cell_of(latitude, longitude)
        return cell if cell is not None and self.inside[cell] else None


Map = StateMap | ValueMap


@dataclass(frozen=True)
class Rates:
    """Expected events in a period by row, column and magnitude bin; NaN where there is no value."""

    mag_edges: Floats
    counts: Floats
    max_depth_km: float

    def above(self, mag: float | None = None) -> Floats:
        """Return each cell's expected events from a magnitude up, by default the lowest."""
        return counts_above(self.counts, self.mag_edges, mag)


def counts_above(counts: Floats, mag_edges: Floats, mag: float | None) -> Floats:
    """Sum over the last axis from a magnitude up. Within a bin the sum falls exponentially."""
    mag = float(mag_edges[0]) if mag is None else mag
    if not mag_edges[0] - MAG_TOLERANCE <= mag < mag_edges[-1] - MAG_TOLERANCE:
        raise InputError(
            f"this forecast is for magnitudes from {mag_edges[0]:g} up to {mag_edges[-1]:g}, so it "
            f"says nothing from {mag:g} up; choose a magnitude in that range"
        )
    first = max(0, int(np.searchsorted(mag_edges, mag + MAG_TOLERANCE)) - 1)
    whole: Floats = counts[..., first:].sum(axis=-1)
    if mag - mag_edges[first] <= MAG_TOLERANCE:
        return whole
    past = (mag - mag_edges[first]) / (mag_edges[first + 1] - mag_edges[first])
    rest = counts[..., first + 1 :].sum(axis=-1)
    part: Floats = np.where(rest > 0, whole ** (1 - past) * rest**past, whole * (1 - past))
    return part


@dataclass(frozen=True)
class Forecast:
    """One map and its supporting material.

    `layers` and `tables` are served under their names. `evidence` is the model's own: with it a
    forecast explains itself long after the catalog has changed. A rate forecast's map is its
    `rates` summed over magnitude; a probability forecast's `rates` are its equivalent per cell.
    A rate forecast may carry the simulated `catalogs` of which its rates are the mean.
    """

    kind: Kind
    period: Period
    map: Map
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    layers: dict[str, Map] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    evidence: dict[str, Array] = field(default_factory=dict)
    rates: Rates | None = None
    catalogs: Simulations | None = None

    @property
    def states(self) -> StateMap:
        assert isinstance(self.map, StateMap)
        return self.map

    @property
    def radius_km(self) -> float | None:
        """The radius round each cell that a probability is for, unless it is for the cell."""
        return self.details.get("radius_km") if self.kind == "probability" else None

    def checksum(self) -> str:
        period = [self.period.start_us, self.period.end_us]
        arrays = [self.map.codes if isinstance(self.map, StateMap) else self.map.values]
        arrays += [self.rates.mag_edges, self.rates.counts] if self.rates else []
        return content_key([self.kind, period, self.map.grid.describe()], *arrays)


@dataclass(frozen=True)
class MapBatch:
    """The maps of several models for one period, without what explains them.

    `codes` has a row for each model and a column for each of `cells`, which are flat indices into
    the grid, in order. No model has a value at any other cell.
    """

    period: Period
    cells: Ints
    codes: Codes


class CellForecasts(Protocol):
    """A model's maps as a verification reads them.

    Values are for the region's cells, in the order of a flat map. A cell's probability is that of a
    target in its reach: the cell itself, or a circle round it.
    """

    reach: str
    smoothing_km: float

    @property
    def own_share(self) -> Floats:
        """The targets expected in each cell, for each that is expected in its reach."""

    def expectations(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Floats]:
        """Yield the targets expected in each cell's reach, or NaN."""

    def reached(self, targets: Events, struck: Bools) -> Bools:
        """Return which cells have a target in reach, given which have one inside."""
