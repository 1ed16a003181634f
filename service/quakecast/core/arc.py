"""Unwrapping longitudes along the shortest arc that holds them."""

import numpy as np

from quakecast.core.arrays import Bools, Floats


def eastings(longitude: Floats, decimals: int, held: Bools | None = None) -> Floats:
    """Return longitudes that rise from the west end of the shortest arc, and run on past 180.

    The arc need only hold those that `held` marks. Round the whole Earth, it starts at -180.
    """
    wrapped = np.round((np.round(longitude, decimals) + 180) % 360 - 180, decimals)
    distinct = np.unique(wrapped if held is None else wrapped[held])
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    west = distinct[np.argmax(gaps >= 0.99 * gaps.max())]
    rising: Floats = np.where(wrapped < west, np.round(wrapped + 360, decimals), wrapped)
    return rising
