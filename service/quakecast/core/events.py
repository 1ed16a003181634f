"""Earthquakes as columns, and the snapshot of a catalog that a computation reads."""

from dataclasses import dataclass, fields
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from quakecast.core.arrays import Array, Codes, Floats, Ints, Json, Table, Texts, content_key
from quakecast.core.errors import CoverageError
from quakecast.core.frozen import Frozen
from quakecast.core.region import Region
from quakecast.core.surface import Surface
from quakecast.core.time import Period, day, iso_or_none, now_us

# Also covers magnitudes that were once stored in single precision.
MAG_TOLERANCE = 1e-6
Magnitude = Annotated[float, Field(ge=-5, le=10)]


@dataclass(frozen=True)
class Events:
    """Events in order of time, then id. An unknown depth is NaN."""

    id: Texts
    time_us: Ints
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    mag: Floats

    def __len__(self) -> int:
        return len(self.time_us)

    def __getitem__(self, which: Array | slice) -> "Events":
        return Events(*(getattr(self, column.name)[which] for column in fields(self)))

    @classmethod
    def none(cls) -> "Events":
        return cls(np.empty(0, object), np.empty(0, np.int64), *np.empty((4, 0)))

    @classmethod
    def joined(cls, *parts: "Events") -> "Events":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def between(self, start_us: int, end_us: int) -> "Events":
        """Return the events from the start up to, and not at, the end."""
        return self[self.span(start_us, end_us)]

    def during(self, period: Period) -> "Events":
        return self.between(period.start_us, period.end_us)

    def before(self, time_us: int) -> "Events":
        """Return the events that a forecast issued at a time may read."""
        return self[: int(np.searchsorted(self.time_us, time_us))]

    def span(self, start_us: int, end_us: int) -> slice:
        """Return the slice of the events from the start up to, and not at, the end."""
        first, last = np.searchsorted(self.time_us, [start_us, end_us])
        return slice(int(first), int(last))

    def checksum(self) -> str:
        place = self.latitude, self.longitude, np.nan_to_num(self.depth_km, nan=-1e9)
        return content_key(self.id.tolist(), self.time_us, *place, self.mag)

    def table(self) -> Table:
        return {
            "id": self.id,
            "time": self.time_us.astype("datetime64[us]"),
            "latitude": self.latitude,
            "longitude": self.longitude,
            "depth": self.depth_km,
            "mag": self.mag,
        }


def time_order(time_us: Ints, ids: Texts) -> Ints:
    order = np.argsort(time_us, kind="stable")
    tied = np.flatnonzero(np.diff(time_us[order]) == 0)
    if len(tied):
        places = np.union1d(tied, tied + 1)
        order[places] = sorted(order[places], key=lambda index: (time_us[index], ids[index]))
    return order


def rounded_mag(mag: Floats) -> Floats:
    """Round to the 0.1 at which large earthquakes are quoted; halves go up."""
    return np.floor(mag * 10 + 0.5 + MAG_TOLERANCE) / 10


class Selection(Frozen):
    """Which events of a catalog are read."""

    region: Region = Field(description="A box or a GeoJSON polygon.")
    min_mag: Magnitude = Field(default=5.0, description="Smallest magnitude read.")
    max_depth_km: float = Field(default=60.0, description="Greatest depth read.")
    unknown_depth: Literal["keep", "drop"] = Field(
        default="keep",
        description="Events with no depth are kept by default, as a lost event imitates quiet.",
    )
    margin_km: float = Field(
        default=0.0, ge=0, le=2000, description="Also read events this far outside the region."
    )

    def select(self, events: Events) -> Events:
        shallow = events.depth_km <= self.max_depth_km
        if self.unknown_depth == "keep":
            shallow |= np.isnan(events.depth_km)
        events = events[shallow & (events.mag >= self.min_mag - MAG_TOLERANCE)]
        outline = self.region.outline()
        return events[outline.within_km(events.latitude, events.longitude, self.margin_km)]


@dataclass(frozen=True)
class Coverage:
    """The time for which a catalog is complete: as declared, or else the span of its events."""

    complete_from_us: int | None = None
    complete_until_us: int | None = None
    first_event_us: int | None = None
    last_event_us: int | None = None

    def span(self, slack_us: int = 0) -> Period | None:
        """Return the covered time, allowing some slack at an end that is not declared."""
        start_us, end_us = self.complete_from_us, self.complete_until_us
        if start_us is None and self.first_event_us is not None:
            start_us = self.first_event_us - slack_us
        if end_us is None and self.last_event_us is not None:
            end_us = self.last_event_us + slack_us
        return None if start_us is None or end_us is None else Period(start_us, end_us)

    def missing(self, needed: Period, slack_us: int) -> list[Period]:
        """Return the parts of a period that are not covered."""
        span = self.span(slack_us)
        if span is None or span.overlap_us(needed) == 0:
            return [needed]
        exact = self.span() or span
        gaps = []
        if needed.start_us < span.start_us:
            gaps.append(Period(needed.start_us, min(exact.start_us, needed.end_us)))
        if needed.end_us > span.end_us:
            gaps.append(Period(max(exact.end_us, needed.start_us), needed.end_us))
        return gaps


@dataclass(frozen=True)
class Snapshot:
    """A catalog at one revision. `mag_type` and `tectonic_class` run beside the events.

    The classes are the codes of the catalog's own column, and None if it has none. `surfaces` are
    those by which the model that reads the snapshot classes events instead.
    """

    name: str
    events: Events
    coverage: Coverage
    revision: int | None = None
    mag_type: Texts | None = None
    tectonic_class: Codes | None = None
    surfaces: tuple[Surface, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        events: Events,
        complete_from_us: int | None = None,
        complete_until_us: int | None = None,
        mag_type: Texts | None = None,
    ) -> "Snapshot":
        # A mistyped year must not make the time up to it pass for quiet.
        past_us = events.before(now_us()).time_us
        ends = (int(past_us[0]), int(past_us[-1])) if len(past_us) else (None, None)
        coverage = Coverage(complete_from_us, complete_until_us, *ends)
        return cls(name, events, coverage, mag_type=mag_type)

    def require(self, needed: Period, slack_us: int, reader: str) -> None:
        """Refuse to go on unless the catalog covers a period: a gap would pass for quiet."""
        gaps = self.coverage.missing(needed, slack_us)
        if not gaps:
            return
        span = self.coverage.span()
        covers = f"covers {span}" if span else "has no events and no declared coverage"
        raise CoverageError(
            f"{reader} reads {needed}, but catalog '{self.name}' {covers}: "
            f"{' and '.join(map(str, gaps))} is missing. Upload those events, choose other "
            "times, or declare complete_from and complete_until if the catalog is complete there"
        )

    def describe(self) -> Json:
        return {
            "name": self.name,
            "revision": self.revision,
            "complete_from": iso_or_none(self.coverage.complete_from_us),
            "complete_until": iso_or_none(self.coverage.complete_until_us),
        } | ({"surfaces": {s.name: s.checksum for s in self.surfaces}} if self.surfaces else {})

    def checksum(self, before_us: int) -> str:
        """Return a hash of all that the snapshot says about the time before some moment."""
        past = self.events.before(before_us)
        classes = [] if self.tectonic_class is None else [self.tectonic_class[: len(past)]]
        surfaces = [surface.checksum for surface in self.surfaces]
        return content_key([past.checksum(), self.coverage.complete_from_us, surfaces], *classes)

    def ends_note(self) -> str:
        span = self.coverage.span()
        return f"catalog '{self.name}' " + (f"ends on {day(span.end_us)}" if span else "is empty")
