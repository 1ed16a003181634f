"""The warning that a forecast does not allow for a large earthquake that has just happened."""

import math
from functools import partial

import numpy as np
from sqlalchemy import Connection

from quakecast.core.sphere import KM_PER_DEGREE, distance_km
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
    ignored = [
        (mag, time_us, away_km)
        for time_us, latitude, longitude, mag, reach_km in shocks
        if at_us - recent_us <= time_us <= at_us
        and (time_us >= issued.period.start_us or at_us - time_us < delay_us)
        and abs(latitude - place[0]) * KM_PER_DEGREE <= reach_km + radius_km
        and (away_km := float(distance_km(*place, latitude, longitude))) <= reach_km + radius_km
    ]
    if not ignored:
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
) -> list[tuple[int, float, float, float, float]]:
    rule = config.own_targets()
    min_mag = float(np.clip(rule.min_mag, *_LARGE_MAGS))
    wanted = events.EventFilter.model_construct(
        start=span.start_us, end=span.end_us, min_mag=min_mag
    )
    found, _ = events.load(connection, view.state.pins["catalog"], wanted, "mag_type")
    found = found[~(found.depth_km > max(config.max_depth_km, rule.max_depth_km))]
    reach_km = _NEAR_KM + rule.rupture_km(found.mag)
    columns = found.time_us, found.latitude, found.longitude, found.mag, reach_km
    return list(zip(*(column.tolist() for column in columns), strict=True))
