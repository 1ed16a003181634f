"""Intervals for scores of forecasts whose periods overlap, by a circular block bootstrap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from quakecast.core.arrays import Bools, Floats

MIN_BLOCKS = 5
# A block cuts some shared targets off at its ends. At three horizons that hides a ninth of the
# variance at most.
_HORIZONS_PER_BLOCK = 3
_WEIGHTS_AT_ONCE = 1_000_000


def block_length(times: int, per_horizon: float) -> int:
    """Return the issue times in a block, given how many fall within one forecast's period."""
    sharing = math.ceil(_HORIZONS_PER_BLOCK * per_horizon - 1e-9) if per_horizon > 1 else 1
    # The cube root allows for what else ties neighbours together, such as aftershocks.
    return max(sharing, round(times ** (1 / 3)))


@dataclass(frozen=True)
class Blocks:
    """A circular block bootstrap of issue times. A seed gives every score the same resamples."""

    times: int
    length: int
    resamples: int
    seed: int
    confidence: float

    def _weights(self) -> Iterator[Floats]:
        rng, length = np.random.default_rng(self.seed), min(self.length, self.times)
        batch = max(1, _WEIGHTS_AT_ONCE // self.times)
        for done in range(0, self.resamples, batch):
            size = min(batch, self.resamples - done)
            starts = rng.integers(self.times, size=(size, -(-self.times // length), 1))
            drawn = (starts + np.arange(length)).reshape(size, -1)[:, : self.times] % self.times
            flat = (drawn + self.times * np.arange(size)[:, None]).ravel()
            yield np.bincount(flat, minlength=size * self.times).reshape(size, -1).astype(float)

    def ratios(self, above: Floats, below: Floats) -> Floats:
        """Return a ratio of sums over time for each resample, or NaN where it has nothing."""
        return np.concatenate([ratio(w @ above, w @ below) for w in self._weights()])

    def holding(self, evidence: Bools) -> int:
        """Return about how many independent blocks hold some evidence."""
        marked, count, free_from = np.flatnonzero(evidence), 0, 0
        for index in marked.tolist():
            if index >= free_from:
                count, free_from = count + 1, index + self.length
        return count

    def interval(self, resampled: Floats, evidence: Bools) -> list[float] | None:
        """Return a percentile interval, or None if the evidence lies in too few blocks.

        Percentiles alone are too narrow for a few blocks, so they are widened by Student's t.
        """
        count, known = self.holding(evidence), resampled[np.isfinite(resampled)]
        if count < MIN_BLOCKS or not len(known):
            return None
        deviations = math.sqrt(count / (count - 1)) * stdtrit(count - 1, (1 - self.confidence) / 2)
        tail = float(ndtr(deviations))
        return [float(value) for value in np.quantile(known, [tail, 1 - tail])]


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, with NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)
