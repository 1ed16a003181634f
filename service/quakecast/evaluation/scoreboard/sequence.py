"""The largest earthquake sequence among some targets."""

import numpy as np

from quakecast.core.arrays import Bools
from quakecast.core.events import Events
from quakecast.core.sphere import distance_km
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US

_BEFORE_US, _AFTER_US = 90 * DAY_US, 365 * DAY_US
_MIN_REACH_KM = 50.0
_MAINSHOCKS_TRIED = 200


def largest_sequence(targets: Events) -> Bools:
    """Return the most targets that lie round one no smaller than they, in a window like Gardner
    and Knopoff's: from 90 days before to a year after, within 50 km or its rupture length."""
    best = np.zeros(len(targets), np.bool_)
    reach_km = np.maximum(TargetRule().rupture_km(targets.mag), _MIN_REACH_KM)
    for main in np.argsort(-targets.mag, kind="stable")[:_MAINSHOCKS_TRIED]:
        time_us = int(targets.time_us[main])
        window = targets.span(time_us - _BEFORE_US, time_us + _AFTER_US)
        near = targets[window]
        place = targets.latitude[main], targets.longitude[main]
        within = distance_km(*place, near.latitude, near.longitude) <= reach_km[main]
        within &= near.mag <= targets.mag[main]
        if within.sum() > best.sum():
            best[:] = False
            best[window] = within
    return best
