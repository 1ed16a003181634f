"""Exact tests of the number of hits, where each target has its own chance of one."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from quakecast.core.arrays import Floats, Json
from quakecast.evaluation.alarms import SIGNIFICANCE

POWER = 0.8


def tails(chances: Floats) -> Floats:
    """Return the Poisson-binomial chance of at least 0, 1, ... n + 1 hits."""
    exactly = np.ones(1)
    for chance in np.minimum(chances, 1):
        exactly = np.convolve(exactly, [1 - chance, chance])
    at_least = np.minimum(np.cumsum(exactly[::-1])[::-1], 1)
    return np.concatenate([[1.0], at_least[1:], [0.0]])


def pooled_scores(fractions: Floats, hits: int) -> Json:
    """Score some hits among targets that each have their own alarm fraction.

    Under a true gain G a target is hit with chance min(1, G f). The gain's 95% interval holds the
    G that neither tail rejects, as Clopper and Pearson's does. `detectable_gain` is the least G
    that the test finds four times in five, and `power_at_gain_2` how often it finds the paper's.
    """
    expected = float(fractions.sum())
    p_value = float(tails(fractions)[hits]) if len(fractions) else None
    scores: Json = {"expected_hits": expected, "gain": None, "p_value": p_value}
    if not expected:
        return scores | dict.fromkeys(("gain_interval", "detectable_gain", "power_at_gain_2"))
    ceiling = 1 / float(fractions[fractions > 0].min())

    def chance_of(count: int) -> Callable[[float], float]:
        return lambda gain: float(tails(gain * fractions)[count])

    def gain_where(count: int, chance: float) -> float | None:
        """Return the gain at which at least so many hits have some chance."""
        at = chance_of(count)
        reached = at(0) < chance < at(ceiling)
        return brentq(lambda gain: at(gain) - chance, 0, ceiling, xtol=1e-6) if reached else None

    significant = int(np.argmax(tails(fractions) < SIGNIFICANCE))
    low, high = gain_where(hits, SIGNIFICANCE / 2), gain_where(hits + 1, 1 - SIGNIFICANCE / 2)
    return scores | {
        "gain": hits / expected,
        "gain_interval": [low or 0.0, high or ceiling],
        "detectable_gain": gain_where(significant, POWER),
        "power_at_gain_2": chance_of(significant)(2),
    }
