"""A forecast's simulated catalogs, and the chances and count ranges that follow from them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrik

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.intensity import SimulatedCatalogs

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
        # Clustering puts the expected events into fewer catalogs than Poisson would. Only that
        # ratio is read from the simulations, so an event that none holds keeps its chance.
        struck = min(np.count_nonzero(counts), len(counts) - 0.5) / len(counts)
        clusters = -len(counts) * math.log1p(-struck)
        ratio = (clusters + 1) / (int(counts.sum()) + 1)
        return cls(-math.expm1(-expected * ratio), int(low), int(high))
