"""Duplicate detection: pairs of events that are likely one earthquake under two ids."""

from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints, Json, Texts, records
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.sphere import KM_PER_DEGREE, distance_km
from quakecast.core.time import SECOND_US

# Seconds, km and magnitude. One agency tells its own events apart, so its limits are tighter.
_ACROSS_SOURCES = (16.0, 100.0, 1.0)
_WITHIN_A_SOURCE = (2.0, 30.0, 0.5)
_LONGEST_S, _FARTHEST_KM = 100.0, 200.0
_LONG_RUPTURE_MAG = 7.0
# Bounds the work where events are denser than any network can tell apart.
_MAX_NEIGHBOURS = 32


@dataclass(frozen=True)
class Pairs:
    """Rows of the earlier and the later event of each pair, in time order."""

    first: Ints
    second: Ints

    def __len__(self) -> int:
        return len(self.first)

    def describe(self, events: Events, part: slice) -> list[Json]:
        """Return a slice of the pairs as JSON."""
        one, other = events[self.first[part]], events[self.second[part]]
        apart_km = distance_km(one.latitude, one.longitude, other.latitude, other.longitude)
        apart_s = (other.time_us - one.time_us) / SECOND_US
        rows = records(one.table()), records(other.table()), apart_s.tolist(), apart_km.tolist()
        return [
            {"events": [a, b], "seconds_apart": seconds, "distance_km": round(km, 1)}
            for a, b, seconds, km in zip(*rows, strict=True)
        ]


def reach_us(mag: Floats) -> Ints:
    """Return the time window in which an event of this magnitude can have a duplicate."""
    return (_limit_s(mag + _ACROSS_SOURCES[2]) * SECOND_US).astype(np.int64)


def _limit_s(mag: Floats) -> Floats:
    # A centroid lags the origin by half the rupture's duration, which grows as moment^(1/3).
    return np.clip(10 ** (0.5 * (mag - 4.2)), _ACROSS_SOURCES[0], _LONGEST_S)


def find_duplicates(events: Events, batch: Ints | None = None) -> Pairs:
    """Return the likely duplicates. `batch` numbers the file or revision that each came in.

    Events are of one source if they came in one batch and their ids start with the same letters.
    An event is paired with its closest match only, once in each other source.
    """
    source = _sources(events.id, batch)
    later, earlier = np.full((2, len(events)), -1)
    later_misfit, earlier_misfit = np.full((2, len(events)), np.inf)
    last_us = events.time_us + reach_us(events.mag)
    rows = np.arange(len(events))
    for lag in range(1, _MAX_NEIGHBOURS + 1):
        rows = rows[rows < len(events) - lag]
        rows = rows[events.time_us[rows + lag] <= last_us[rows]]
        if not len(rows):
            break
        near_deg = _FARTHEST_KM / KM_PER_DEGREE
        near = rows[np.abs(events.latitude[rows + lag] - events.latitude[rows]) <= near_deg]
        misfit = _misfit(events, near, near + lag, source[near] == source[near + lag])
        for own, other, best, least in (
            (near, near + lag, later, later_misfit),
            (near + lag, near, earlier, earlier_misfit),
        ):
            better = misfit < least[own]
            best[own[better]], least[own[better]] = other[better], misfit[better]
    first = np.flatnonzero((later >= 0) & (earlier[later] == np.arange(len(events))))
    second = later[first]
    misfit = later_misfit[first]
    beaten = (earlier_misfit[first] < misfit) & (source[earlier[first]] == source[second])
    beaten |= (later_misfit[second] < misfit) & (source[later[second]] == source[first])
    return Pairs(first[~beaten], second[~beaten])


def _sources(ids: Texts, batch: Ints | None) -> Ints:
    """Return a number for each event's batch and the letters, up to two, that start its id."""
    head = ids.astype("U2").view(np.uint32).reshape(-1, 2).astype(np.int64) | 0x20
    letters = head * np.cumprod((head >= ord("a")) & (head <= ord("z")), axis=1)
    source: Ints = letters @ [1, 1 << 8]
    return source if batch is None else source + (batch << 16)


def _misfit(events: Events, first: Ints, second: Ints, same_source: Bools) -> Floats:
    """Return the normalised squared distance of each pair, or infinity past a limit."""
    mag = np.minimum(events.mag[first], events.mag[second])
    differences = (
        (events.time_us[second] - events.time_us[first]) / SECOND_US,
        distance_km(
            events.latitude[first],
            events.longitude[first],
            events.latitude[second],
            events.longitude[second],
        ),
        np.abs(events.mag[second] - events.mag[first]) - MAG_TOLERANCE,
    )
    limit_km = np.where(mag >= _LONG_RUPTURE_MAG, _FARTHEST_KM, _ACROSS_SOURCES[1])
    limits = _limit_s(mag), limit_km, np.full(len(mag), _ACROSS_SOURCES[2])
    misfit = np.zeros(len(first))
    for difference, across, within in zip(differences, limits, _WITHIN_A_SOURCE, strict=True):
        allowed = difference <= np.where(same_source, within, across)
        misfit += np.where(allowed, (difference / across) ** 2, np.inf)
    return misfit
