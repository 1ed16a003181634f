"""Placeholder magnitudes: values such as 0.0, -9 and 9.9 that stand for "unknown"."""

import numpy as np

from quakecast.core.arrays import Bools, Floats

_LOWEST_MAG, _HIGHEST_MAG = -8.99, 9.89
_USUAL = (-5, -3, -2, -1, 0, 9)
_ISOLATED_MAG, _MIN_OTHER_VALUES, _STEEP_B = 1.05, 6, 1.2


def is_placeholder(mag: Floats) -> Bools:
    """Return which magnitudes, in time order, are impossible or in a spike of the histogram.

    A spike counts at a usual placeholder, or far below all else: a conversion moves 0.0 too.
    """
    found = (mag < _LOWEST_MAG) | (mag > _HIGHEST_MAG)
    values, counts = np.unique(mag[~found], return_counts=True)
    isolated = np.diff(values, append=np.inf) > _ISOLATED_MAG
    isolated &= np.logical_and.accumulate(isolated) & (len(values) > _MIN_OTHER_VALUES)
    for i in np.flatnonzero(isolated | np.isin(values, _USUAL)):
        above = values - values[i]
        near = (above != 0) & (np.abs(above) < 0.55)
        # Where detection fades, the counts further up would hide a spike.
        if (close := near & (np.abs(above) < 0.15))[above > 0.05].any():
            near = close
        most = (counts[near] * 10 ** (_STEEP_B * above[near])).max(initial=0)
        if (isolated[i] and values[i] in _USUAL) or counts[i] > 1.5 * most + 5 * np.sqrt(most + 1):
            rows = np.flatnonzero(mag == values[i])
            # Some are real if the neighbouring values are in use, and a hole would bias b too.
            beside = np.isin(mag, values[max(i - 1, 0) : i + 2][near[max(i - 1, 0) : i + 2]])
            # A queue: each two events beside the spike let one later event in it pass as real.
            real = beside.cumsum()[rows] // 2 - np.arange(len(rows))
            found[rows] = np.diff(np.minimum.accumulate(np.minimum(real, 1)), prepend=1) < 0
    return found
