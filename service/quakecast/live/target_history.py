"""A record's target earthquakes: as each was first reported, and as the catalog has them now."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from quakecast.core.arrays import Bools
from quakecast.core.events import Coverage, Events, Snapshot
from quakecast.core.sphere import distance_km
from quakecast.core.time import SECOND_US, Period
from quakecast.models.base import ModelConfig
from quakecast.store import arrivals, surfaces
from quakecast.store.catalogs import Pin

_FOREVER_US = 2**62
# A later arrival this near a counted target is that earthquake under another id.
_SAME_US, _SAME_KM = 20 * SECOND_US, 100.0


class TargetHistory:
    """Every version of the large events from some time on."""

    def __init__(
        self,
        connection: Connection,
        config: ModelConfig,
        pin: Pin,
        from_us: int,
        until_us: int = _FOREVER_US,
    ) -> None:
        """Targets after `until_us` may be left out."""
        self._config, self._pin, self._from_us = config, pin, from_us
        lowest_mag, self._context_us = config.target_context(config.own_targets())
        read = Period(from_us - self._context_us, _FOREVER_US if self._context_us else until_us)
        self._held = arrivals.ever_held(connection, pin, read, lowest_mag)
        self._events = self._held.events
        self._surfaces = tuple(surfaces.load(connection, name) for name in config.surface_names())

    def _held_at(self, revision: int) -> Bools:
        return (self._held.added_in <= revision) & (revision < self._held.removed_in)

    def _targets_among(self, known: Bools) -> Bools:
        """Apply the model's rule to a catalog of some of the versions."""
        span, events = Period(self._from_us, _FOREVER_US), self._events[known]
        if not self._context_us:
            # Each version is then judged alone, so several of one event may stand side by side.
            events = replace(events, id=np.arange(len(events)).astype(object))
        classes, covered = self._held.classes[known].astype(np.int8), Coverage(*astuple(span))
        snapshot = Snapshot(self._pin.name, events, covered, None, None, classes, self._surfaces)
        chosen, found = set(self._config.select_targets(snapshot, span).events.id), known.copy()
        found[known] = [name in chosen for name in events.id]
        return found

    def now(self) -> Events:
        """Return the targets in the catalog at its pinned revision."""
        return self._events[self._now]

    @cached_property
    def _now(self) -> Bools:
        return self._targets_among(self._held_at(self._pin.revision))

    def _on_arrival(self) -> Iterator[Bools]:
        """Yield, for each revision that brought large events, those of them that were targets."""
        events, added_in = self._events, self._held.added_in
        large = events.mag >= self._config.own_targets().min_mag - 0.1
        large &= events.time_us >= self._from_us
        if not self._context_us:
            large = self._targets_among(large)
        for revision in np.unique(added_in[large]).tolist():
            new = large & (added_in == revision)
            if self._context_us:
                # Later earthquakes count, as they show a foreshock for what it is. Later
                # revisions of what was known do not.
                later = events.time_us > events.time_us[new][-1] + _SAME_US
                now = self._held_at(self._pin.revision)
                known = np.where(later, now, self._held_at(revision))
                new &= self._now if (known == now).all() else self._targets_among(known)
            yield new

    def first_reported(self) -> Events:
        """Return each target with the values that first made it one, whatever became of it."""
        events, counted = self._events, np.zeros(len(self._events), np.bool_)
        names: set[str] = set()
        for targets in self._on_arrival():
            rows = np.flatnonzero(targets).tolist()
            new = [r for r in rows if events.id[r] not in names and not self._repeats(r, counted)]
            counted[new] = True
            names.update(events.id[new])
        return events[counted]

    def _repeats(self, row: int, counted: Bools) -> bool:
        events, time_us = self._events, int(self._events.time_us[row])
        during = events.span(time_us - _SAME_US, time_us + _SAME_US)
        near = events[during][counted[during]]
        place = events.latitude[row], events.longitude[row]
        return bool((distance_km(*place, near.latitude, near.longitude) <= _SAME_KM).any())
