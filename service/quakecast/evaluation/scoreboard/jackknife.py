"""Intervals for a gain per target, by a jackknife that leaves out one block of time in turn.

A few sequences give most of a gain. A percentile bootstrap is then too narrow, and more so on the
side to which those sequences pull.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from quakecast.core.arrays import Floats, Ints
from quakecast.evaluation.blocks import block_length

MIN_BLOCKS = 3
_WANTED_BLOCKS = 10


def usual_block(steps: int, per_horizon: float) -> int:
    """Return the steps in a block: their square root, as aftershocks tie months together."""
    return max(block_length(1, per_horizon), min(math.isqrt(steps), steps // _WANTED_BLOCKS))


@dataclass(frozen=True)
class Jackknife:
    """`block` numbers each step's block."""

    block: Ints
    confidence: float

    @classmethod
    def of(cls, steps: int, length: int, confidence: float) -> "Jackknife":
        return cls(np.arange(steps) * max(steps // length, 1) // steps, confidence)

    def interval(self, gained: Floats, targets: Floats) -> list[float] | None:
        """Return the interval of the ratio of two sums, or None if too few blocks hold a target."""
        above, below = np.bincount(self.block, gained), np.bincount(self.block, targets)
        blocks, holding = len(below), np.count_nonzero(below)
        if holding < MIN_BLOCKS or not np.isfinite(above).all():
            return None
        ratio = above.sum() / below.sum()
        without = (above.sum() - above) / (below.sum() - below)
        pull = without.mean() - without
        error = math.sqrt((blocks - 1) / blocks * (pull @ pull))

        def reach(squares: Floats) -> float:
            # Satterthwaite's degrees of freedom, from the blocks that pull to this side.
            freedom = 2 * squares.sum() ** 2 / max(squares @ squares, 1e-300)
            freedom = min(max(freedom, 2), holding - 1)
            return error * float(stdtrit(freedom, (1 + self.confidence) / 2))

        low, high = ratio - reach(pull[pull < 0] ** 2), ratio + reach(pull[pull > 0] ** 2)
        return [float(low), float(high)]
