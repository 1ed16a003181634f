"""The receiver operating characteristic of one map: how well it ranks the cells with targets."""

import numpy as np

from quakecast.core.arrays import Bools, Floats

FALSE_ALARM_RATES = np.arange(101) / 100


def roc(values: Floats, struck: Bools) -> tuple[float, Floats] | None:
    """Return the exact area under the curve, and the hit rate at each of FALSE_ALARM_RATES.

    A NaN ranks below every value, and the curve crosses tied cells in a straight line. A map with
    no struck cell, or no other, has no curve.
    """
    ranked = np.where(np.isnan(values), -np.inf, values)
    hit, others = ranked[struck], np.sort(ranked[~struck])
    if not len(hit) or not len(others):
        return None
    # Each struck cell is alarmed while the false alarm rate runs from `begun` to `ended`.
    begun = (len(others) - np.searchsorted(others, hit, "right")) / len(others)
    ended = (len(others) - np.searchsorted(others, hit, "left")) / len(others)
    rates = FALSE_ALARM_RATES[:, None]
    partly = np.clip((rates - begun) / np.where(ended > begun, ended - begun, 1), 0, 1)
    hit_rates = np.where(rates >= ended, 1, partly).mean(axis=1)
    return 1 - float((begun + ended).mean()) / 2, hit_rates
