"""Mainshock events, swarms and multiplets."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints, Table
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.sphere import EARTH_RADIUS_KM, KM_PER_DEGREE, cartesian_km, wrap_longitude
from quakecast.core.time import DAY_US, DAYS_PER_YEAR
from quakecast.models.swarm.linkage import link

if TYPE_CHECKING:
    from quakecast.models.swarm.config import SwarmConfig

MAINSHOCK, SWARM, MULTIPLET, UNCLASSED = range(4)
KINDS = ("mainshock", "swarm", "multiplet", "unclassed")
# A weight must be positive, which a magnitude need not be.
_MIN_WEIGHT = 0.1
_LONGEST_YEARS = 3

SEQUENCE = np.dtype(
    [(name, np.int64) for name in ("kind", "start_us", "end_us", "closes_us", "n", "largest")]
    + [(name, np.float64) for name in ("south", "north", "west", "east", "weight")]
    + [("top", np.float64, 3), ("moment_km", np.float64, 3)]
)
"""`top` is the three largest magnitudes, `largest` an event's index or -1, and `moment_km` the sum
of the events' positions times their weights."""


def centres(sums: Array) -> tuple[Floats, Floats, Floats]:
    """Return the magnitude-weighted latitude and longitude, and the variance along one axis."""
    x, y, z = np.transpose(sums["moment_km"]) / sums["weight"]
    # The mean of points on a sphere lies the deeper the more they are spread.
    variance_km2 = EARTH_RADIUS_KM * np.maximum(EARTH_RADIUS_KM - np.sqrt(x * x + y * y + z * z), 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), variance_km2


def extent_km(rows: Array) -> Floats:
    """Return the larger of the spreads in latitude and in longitude."""
    squeeze = np.cos(np.radians((rows["south"] + rows["north"]) / 2))
    across_deg = (rows["east"] - rows["west"]) % 360 * squeeze
    extent: Floats = KM_PER_DEGREE * np.maximum(rows["north"] - rows["south"], across_deg)
    return extent


def times(time_us: Array) -> Array:
    return time_us.astype("datetime64[us]")


@dataclass(frozen=True)
class Sequences:
    """The events before some time, each with the row of its sequence.

    Rows are in order of closing, so the first `closed` of them are the same at any later time.
    """

    events: Events
    label: Ints
    rows: Array
    closed: int
    notes: tuple[str, ...] = ()

    @classmethod
    def ordered(
        cls, events: Events, label: Ints, rows: Array, before_us: int, notes: tuple[str, ...] = ()
    ) -> "Sequences":
        order = np.argsort(rows["closes_us"], kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        closed = int((rows["closes_us"] < before_us).sum())
        return cls(events, place[label], np.take(rows, order), closed, notes)

    def warnings(self) -> list[str]:
        """Return the notes, and a warning if links have run the whole catalog together."""
        years = (self.rows["end_us"] - self.rows["start_us"]) / DAY_US / DAYS_PER_YEAR
        chained = (years > _LONGEST_YEARS) & (self.rows["n"] > len(self.events) / 2)
        return [*self.notes] + [
            f"One sequence lasts {length:.0f} years and holds most of the events, so it hides "
            "swarms and mainshocks. Raise min_mag, or lower link_km and link_days."
            for length in years[chained]
        ]

    def swarms(self) -> Ints:
        return np.flatnonzero(self.rows["kind"][: self.closed] == SWARM)

    def targets(self, config: "SwarmConfig") -> tuple[Events, Ints]:
        """Return the targets and their rows. An open sequence is taken as it stands."""
        rows = np.flatnonzero(
            np.isin(self.rows["kind"], (MAINSHOCK, UNCLASSED)) & (self.rows["largest"] >= 0)
        )
        mag = self.events.mag[self.rows["largest"][rows]] + MAG_TOLERANCE
        rows = rows[(mag >= config.target_mag) & (mag < config.max_mag)]
        rows = rows[np.argsort(self.rows["largest"][rows])]
        events = self.events[self.rows["largest"][rows]]
        inside = config.region.outline().contains(events.latitude, events.longitude)
        return events[inside], rows[inside]

    def numbers(self) -> Ints:
        """Return each row's number among those of its kind."""
        kind = self.rows["kind"]
        counts = np.cumsum(kind[:, None] == np.arange(len(KINDS)), axis=0)
        return np.asarray(counts[np.arange(len(kind)), kind], np.int64)

    def table(self, which: Ints) -> Table:
        """Return some rows with the columns of the paper's appendix."""
        rows = self.rows[which]
        latitude, longitude, _ = centres(rows)
        top = rows["top"]
        return {
            "kind": np.array(KINDS, object)[rows["kind"]],
            "number": self.numbers()[which],
            "start": times(rows["start_us"]),
            "end": times(rows["end_us"]),
            "closes": times(rows["closes_us"]),
            "latitude": latitude.round(4),
            "longitude": longitude.round(4),
            **{side: rows[side] for side in ("south", "north", "west", "east")},
            "extent_km": extent_km(rows).round(1),
            "n": rows["n"],
            "m1": top[:, 0].round(6),
            "m1_minus_m3": (top[:, 0] - top[:, 2]).round(6),
            "mp": top.mean(axis=1).round(6),
        }

    def members(self, which: Ints) -> tuple[Events, Ints]:
        """Return the events of some rows, and for each its place in `which`."""
        place = np.full(len(self.rows), -1)
        place[which] = np.arange(len(which))
        chosen = place[self.label] >= 0
        return self.events[chosen], place[self.label[chosen]]


def summarise(events: Events, label: Ints, count: int, link_us: int) -> Array:
    """Return a row, as yet unclassed, for each label below a count. A label may have no event."""
    rows = np.zeros(count, SEQUENCE)
    rows["kind"], rows["largest"], rows["top"] = UNCLASSED, -1, np.nan
    rows["n"] = np.bincount(label, minlength=count)
    left = np.arange(len(events))
    for rank in range(3):
        highest, first = np.full(count, -np.inf), np.full(count, len(events))
        np.maximum.at(highest, label[left], events.mag[left])
        tied = left[events.mag[left] == highest[label[left]]]
        np.minimum.at(first, label[tied], tied)
        rows["top"][:, rank] = np.where(first < len(events), highest, np.nan)
        if rank == 0:
            rows["largest"] = np.where(first < len(events), first, -1)
        left = left[left != first[label[left]]]
    # Longitudes run on from the largest event's, so that a box may cross the antimeridian.
    east_deg = events.longitude - events.longitude[rows["largest"][label]]
    easting = events.longitude - 360 * np.round(east_deg / 360)
    spreads = ("start_us", "end_us"), ("south", "north"), ("west", "east")
    for (low, high), values in zip(
        spreads, (events.time_us, events.latitude, easting), strict=True
    ):
        for name, extreme in ((low, np.minimum), (high, np.maximum)):
            found = np.zeros(count, values.dtype)
            found[label] = values
            extreme.at(found, label, values)
            rows[name] = wrap_longitude(found) if values is easting else found
    rows["closes_us"] = rows["end_us"] + link_us
    weight = np.maximum(events.mag, _MIN_WEIGHT)
    rows["weight"] = np.bincount(label, weight, count)
    for axis, position_km in enumerate(cartesian_km(events.latitude, events.longitude)):
        rows["moment_km"][:, axis] = np.bincount(label, weight * position_km, count)
    return rows


def linked(events: Events, config: "SwarmConfig") -> tuple[Ints, int]:
    """Return each event's sequence, counted from zero in order of onset, and their number."""
    first = link(events, config.link_km, config.link_us)
    is_first = first == np.arange(len(events))
    return (np.cumsum(is_first) - 1)[first], int(is_first.sum())


def recognise(events: Events, config: "SwarmConfig", before_us: int) -> Sequences:
    label, count = linked(events, config)
    rows = summarise(events, label, count, config.link_us)
    gap = rows["top"][:, 0] - rows["top"][:, 2] + MAG_TOLERANCE
    rows["kind"] = np.select(
        [rows["n"] < 3, gap >= config.mainshock_gap, extent_km(rows) >= config.swarm_extent_km],
        [UNCLASSED, MAINSHOCK, SWARM],
        MULTIPLET,
    )
    return Sequences.ordered(events, label, rows, before_us)
