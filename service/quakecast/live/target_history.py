"""A record's target earthquakes: as each was first reported, and as the catalog has them now."""

import numpy as np
from sqlalchemy import Connection

from quakecast.core.arrays import Bools, Ints
from quakecast.core.events import MAG_TOLERANCE, Coverage, Events, Snapshot
from quakecast.core.sphere import distance_km
from quakecast.core.surface import CLASSES
from quakecast.core.time import DAY_US, SECOND_US, Period
from quakecast.evaluation.targets import lowest_mag, select_targets
from quakecast.models.base import ModelConfig
from quakecast.models.eepas.config import UniformSettings
from quakecast.models.horizon import HorizonConfig
from quakecast.seismicity.tectonics import classify
from quakecast.store import arrivals, surfaces
from quakecast.store.catalogs import Pin

_FOREVER_US = 2**62
# A later arrival this near a counted target is that earthquake under another id.
_SAME_US, _SAME_KM = 20 * SECOND_US, 100.0


class TargetHistory:
    """Every version of the large events from some time on."""

    def __init__(self, connection: Connection, config: ModelConfig, pin: Pin, from_us: int) -> None:
        self._config, self._rule, self._pin = config, config.own_targets(), pin
        read = Period(from_us - round(self._rule.aftershock_days * DAY_US), _FOREVER_US)
        self._held = arrivals.ever_held(connection, pin, read, lowest_mag(self._rule))
        self._events = self._held.events
        self._fits = (self._events.time_us >= from_us) & self._could_be_targets(connection)

    def _could_be_targets(self, connection: Connection) -> Bools:
        config, events = self._config, self._events
        fits: Bools = config.region.outline().contains(events.latitude, events.longitude)
        if isinstance(config, HorizonConfig):
            low, high = (mag - MAG_TOLERANCE for mag in config.mags)
            fits &= (events.mag >= low) & (events.mag < high)
            unknown = np.isnan(events.depth_km) & (config.unknown_depth == "keep")
            fits &= unknown | (events.depth_km <= config.max_depth_km)
        if isinstance(config, UniformSettings):
            if config.class_region:
                fits &= config.class_region.outline().contains(events.latitude, events.longitude)
            if wanted := config.target_classes():
                slabs = [
                    surfaces.load(connection, name, surfaces.pin(connection, name))
                    for name in config.surfaces
                ]
                codes = (
                    classify(events, slabs, config.interface_km) if slabs else self._held.classes
                )
                fits &= np.isin(codes, [CLASSES.index(name) for name in wanted])
        return fits

    def _held_at(self, revision: int) -> Bools:
        return (self._held.added_in <= revision) & (revision < self._held.removed_in)

    def _targets_among(self, rows: Ints, revision: int) -> Ints:
        """Apply an alarm's rule, which needs the other events to tell aftershocks."""
        if isinstance(self._config, HorizonConfig) or not len(rows):
            return rows
        first_us, last_us = self._events.time_us[rows[[0, -1]]].tolist()
        span = Period(first_us, last_us + 1)
        known = self._events[self._held_at(revision)]
        snapshot = Snapshot(self._pin.name, known, Coverage(span.start_us, span.end_us))
        chosen = set(select_targets(snapshot, self._rule, self._config.region, span).events.id)
        return rows[[name in chosen for name in self._events.id[rows]]]

    def now(self) -> Events:
        """Return the targets in the catalog at its pinned revision."""
        rows = np.flatnonzero(self._fits & self._held_at(self._pin.revision))
        return self._events[self._targets_among(rows, self._pin.revision)]

    def first_reported(self) -> Events:
        """Return each target with the values that first made it one, whatever became of it."""
        events, counted = self._events, np.zeros(len(self._events), np.bool_)
        names: set[str] = set()
        for revision in np.unique(self._held.added_in[self._fits]).tolist():
            rows = np.flatnonzero(self._fits & (self._held.added_in == revision))
            new = [
                row
                for row in self._targets_among(rows, revision).tolist()
                if events.id[row] not in names and not self._repeats(row, counted)
            ]
            counted[new] = True
            names.update(events.id[new])
        return events[counted]

    def _repeats(self, row: int, counted: Bools) -> bool:
        events, time_us = self._events, int(self._events.time_us[row])
        during = events.span(time_us - _SAME_US, time_us + _SAME_US)
        near = events[during][counted[during]]
        place = events.latitude[row], events.longitude[row]
        return bool((distance_km(*place, near.latitude, near.longitude) <= _SAME_KM).any())
