"""The warning that a forecast does not allow for a large earthquake that has just happened."""

import math
from bisect import bisect_right
from functools import partial

import numpy as np
from sqlalchemy import Connection

from quakecast.core.arrays import Floats
from quakecast.core.sphere import distance_km
from quakecast.core.time import DAY_US, Period, day
from quakecast.models.base import ModelConfig
from quakecast.queries.model_view import ModelView
from quakecast.store import events
from quakecast.store.forecasts import IssuedForecast

_RECENT_US = 30 * DAY_US
# A shock is large from the size of the model's targets, but within these.
_LARGE_MAGS = 4.95, 5.95
# It is near within this, beyond its rupture length.
_NEAR_KM = 50.0


def ignored_shocks(
    view: ModelView,
    issued: IssuedForecast,
    place: tuple[float, float],
    at_us: int,
    radius_km: float = 0.0,
) -> list[str]:
    """Name the largest recent shock near a place that a forecast does not respond to."""
    config = view.made_by(issued)
    delay_us = config.response_delay_days() * DAY_US
    recent_us = _RECENT_US if math.isinf(delay_us) else max(_RECENT_US, round(delay_us))
    # Read for a month at a time, so that polls of the present do not each ask the store.
    month_us = at_us - at_us % _RECENT_US
    read = Period(month_us - recent_us, month_us + _RECENT_US)
    shocks = view.read(("shocks", read, issued.model_version), partial(_large, view, config, read))
    times_us, latitude, longitude, mags, reach_km = shocks
    after_us = max(at_us - recent_us - 1, min(issued.period.start_us - 1, at_us - delay_us))
    first, last = bisect_right(times_us, after_us), bisect_right(times_us, at_us)
    if first >= last:
        return []
    apart_km = distance_km(*place, latitude[first:last], longitude[first:last])
    near = np.flatnonzero(apart_km <= reach_km[first:last] + radius_km).tolist()
    if not (ignored := [(mags[first + n], times_us[first + n], apart_km[n]) for n in near]):
        return []
    mag, time_us, away_km = max(ignored)
    if time_us >= issued.period.start_us:
        why = "it came after the forecast was issued"
    elif math.isinf(delay_us):
        why = "the model does not forecast aftershocks"
    else:
        counted = day(time_us + round(delay_us))
        why = f"the model counts it only after {delay_us / DAY_US:g} days, from {counted}"
    others = f" (the largest of {len(ignored)})" * (len(ignored) > 1)
    return [
        f"This forecast does not allow for the M {mag:.1f} earthquake of {day(time_us)}, "
        f"{away_km:.0f} km away{others}: {why}. Further earthquakes are likelier than it says."
    ]


def _large(
    view: ModelView, config: ModelConfig, span: Period, connection: Connection
) -> tuple[list[int], Floats, Floats, list[float], Floats]:
    """Return the large shocks' times, in order, their places, magnitudes and reaches in km."""
    rule = config.own_targets()
    min_mag = float(np.clip(rule.min_mag, *_LARGE_MAGS))
    wanted = events.EventFilter.model_construct(
        start=span.start_us, end=span.end_us, min_mag=min_mag
    )
    found, _ = events.load(connection, view.state.pins["catalog"], wanted, "mag_type")
    found = found[~(found.depth_km > max(config.max_depth_km, rule.max_depth_km))]
    reach_km = _NEAR_KM + rule.rupture_km(found.mag)
    return found.time_us.tolist(), found.latitude, found.longitude, found.mag.tolist(), reach_km
