"""Sums from which scores follow. Those of separate times add up to that of their union."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from quakecast.core.arrays import Floats

# Raise this with any change to the scores that the same forecasts and earthquakes give.
SCORER_VERSION = 2


@dataclass(frozen=True)
class _Additive:
    def __add__(self, other: Self) -> Self:
        return type(self)(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class AlarmTally(_Additive):
    on_volume: float = 0.0
    off_volume: float = 0.0
    hits: int = 0
    misses: int = 0
    undecidable: int = 0

    @classmethod
    def of(cls, measure: Mapping[str, float], length_us: int, states: Sequence[str]) -> Self:
        counts = (states.count(state) for state in ("on", "off", "undecidable"))
        return cls(measure["on"] * length_us, measure["off"] * length_us, *counts)


@dataclass(frozen=True)
class RateTally(_Additive):
    """The terms of a Poisson log-likelihood. `impossible` targets had a rate of zero."""

    targets: float = 0
    impossible: float = 0
    log_density: float = 0.0
    expected: float = 0.0

    @classmethod
    def of(cls, density: Floats, expected: float) -> Self:
        possible = density[density > 0]
        impossible = len(density) - len(possible)
        return cls(len(density), impossible, float(np.log(possible).sum()), float(expected))

    @property
    def log_likelihood(self) -> float | None:
        return None if self.impossible else self.log_density - self.expected

    def gain_over_uniform(self, volume: float) -> float | None:
        """Return the nats per target over the best uniform rate in the same volume."""
        if self.log_likelihood is None or not self.targets:
            return None
        return self.log_likelihood / self.targets - math.log(self.targets / volume) + 1
