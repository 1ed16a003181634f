"""A weighted sum of conditional intensities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.intensity import ConditionalIntensity, Mags, Points, SimulatedCatalogs
from quakecast.core.time import Period


@dataclass(frozen=True)
class WeightedSum:
    weights: Floats
    parts: Sequence[ConditionalIntensity]

    def _sum(self, each: Sequence[Floats]) -> Floats:
        total: Floats = self.weights @ np.array(each)
        return total

    def density(self, points: Points) -> Floats:
        return self._sum([part.density(points) for part in self.parts])

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        return self._sum([part.expected(start_us, ends_us, mags) for part in self.parts])

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        in_region, at_points = zip(
            *(one.marginals(points, mags) for one in self.parts), strict=True
        )
        return self._sum(in_region), self._sum(at_points)

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        drawn = []
        for weight, part in zip(self.weights.tolist(), self.parts, strict=True):
            events = part.draw(rng, span, runs * math.ceil(weight))
            kept = rng.random(len(events.run)) < weight / math.ceil(weight)
            drawn.append(replace(events, run=events.run % runs)[kept])
        return SimulatedCatalogs.joined(*drawn)
