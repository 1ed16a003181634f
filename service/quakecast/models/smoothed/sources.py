"""The earthquakes that are smoothed. Nothing about one of them depends on a later one."""

from functools import cached_property

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Snapshot
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import day
from quakecast.models.smoothed.config import MAX_BANDWIDTH_KM, SmoothedConfig
from quakecast.models.smoothed.kernels import neighbour_km
from quakecast.models.smoothed.law import thresholds

EVENTS_FOR_RATE = 30


class Sources:
    """A model's selected events from the start of its history up to a time."""

    def __init__(self, config: SmoothedConfig, snapshot: Snapshot, until_us: int) -> None:
        self.config, self.outline = config, config.region.outline()
        covered = snapshot.coverage.span()
        self.start_us = covered.start_us if covered else until_us
        if config.history_start is not None:
            self.start_us = max(self.start_us, config.history_start)
        self.events = events = config.select(snapshot.events.between(self.start_us, until_us))
        self.inside = self.outline.contains(events.latitude, events.longitude)
        self.position_km = cartesian_km(events.latitude, events.longitude)

    def known(self, time_us: Ints | int) -> Ints:
        """Return how many of the events came before each time."""
        return np.asarray(np.searchsorted(self.events.time_us, time_us))

    def in_region(self, before_us: int) -> Events:
        return self.events[self.inside & (self.events.time_us < before_us)]

    def require(self, before_us: int) -> None:
        if not self.inside[: self.known(before_us)].any():
            config = self.config
            raise InputError(
                f"there is nothing to smooth: before {day(before_us)} the model reads no "
                f"earthquake of magnitude {config.min_mag:g} or more in the region, down to "
                f"{config.max_depth_km:g} km, from catalog '{config.catalog}'. Choose a later "
                "start, a wider region or a lower min_mag"
            )

    @cached_property
    def kernels(self) -> Floats:
        """The rows x, y, z and bandwidth."""
        limits_km = self.config.min_bandwidth_km, MAX_BANDWIDTH_KM
        h_km = neighbour_km(self.position_km, self.config.neighbours, *limits_km)[:, -1]
        return np.vstack([self.position_km, h_km])

    @cached_property
    def targets_so_far(self) -> Floats:
        """The region's targets among the first 0, 1, 2 and so on of the events.

        While those are few, the number is scaled by the law from the highest magnitude with enough.
        """
        config, law = self.config, self.config.law()
        enough = np.minimum(np.cumsum(self.inside), EVENTS_FOR_RATE)
        found = np.zeros(len(self.events))
        for mag in thresholds((config.min_mag, config.target_mag)):
            counts = np.cumsum(self.inside & (self.events.mag >= mag - MAG_TOLERANCE))
            found = np.where(counts >= enough, counts / law.survival(mag), found)
        return np.append(0, found)
