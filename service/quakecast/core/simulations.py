"""A forecast's simulated catalogs, and the chances and count ranges that follow from them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrik

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.grid import Grid
from quakecast.core.intensity import Mags, SimulatedCatalogs

_RANGE = 0.025, 0.975


@dataclass(frozen=True)
class Simulations:
    """The targets of `count` catalogs, some of them empty, in order of catalog and then time."""

    count: int
    events: SimulatedCatalogs
    depth_km: Floats

    def counts(self, chosen: Bools) -> Ints:
        """Return how many of some events each catalog holds."""
        return np.bincount(self.events.run[chosen], minlength=self.count)

    def clustering(self, grid: Grid, mags: Mags) -> Floats:
        """Return by cell the r for which the chance of at least one is 1 - exp(-r * expected)."""
        mag, size = self.events.mag + MAG_TOLERANCE, math.prod(grid.shape)
        events = self.events[(mag >= mags[0]) & (mag < mags[1])]
        cell = grid.flat_cells(events.latitude, events.longitude)
        keys = np.sort((events.run * size + cell)[cell >= 0])
        struck = np.bincount(keys[np.diff(keys, prepend=-1) > 0] % size, minlength=size)
        total = np.bincount(keys % size, minlength=size)
        return _clusters_per_event(struck, total, self.count).reshape(grid.shape)


def _clusters_per_event(struck: ArrayLike, total: ArrayLike, count: int) -> Floats:
    """Take how many of `count` catalogs hold any event, and how many events they hold.

    Clustering puts the expected events into fewer catalogs than Poisson would. Only that ratio is
    read from the simulations, so an event that none holds keeps its chance.
    """
    clusters = -count * np.log1p(-np.minimum(struck, count - 0.5) / count)
    return np.asarray((clusters + 1) / np.add(total, 1))


@dataclass(frozen=True)
class CountForecast:
    """The chance of at least one earthquake, and a 95% range for their number."""

    probability: float
    count_low: int
    count_high: int

    @classmethod
    def of(cls, expected: float, counts: Ints | None = None) -> "CountForecast":
        """Take the spread from simulated counts, or without them from Poisson's law."""
        if counts is None:
            low, high = np.ceil(pdtrik(_RANGE, expected)) if expected > 0 else (0, 0)
            return cls(-math.expm1(-expected), int(low), int(high))
        low, high = np.quantile(counts, _RANGE, method="inverted_cdf")
        ratio = float(_clusters_per_event(np.count_nonzero(counts), counts.sum(), len(counts)))
        return cls(-math.expm1(-expected * ratio), int(low), int(high))
