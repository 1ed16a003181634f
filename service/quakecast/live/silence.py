"""Outage detection: whether a time without events is too long for a catalog's usual rate."""

import numpy as np

from quakecast.core.arrays import Ints
from quakecast.core.time import DAY_US, iso
from quakecast.live.feed import Following
from quakecast.live.fetching import Silent

HISTORY_EVENTS = 1000
_MIN_EVENTS = 10
_MIN_LIMIT_US = DAY_US / 24


def quiet_limit_us(feed: Following, times_us: Ints) -> float:
    """Return the longest gap that is believed, given the times of the latest events.

    A Poisson process has a gap of ten means once in 22,000. Aftershocks shorten the mean, so the
    limit is also at least three times the 99th percentile of the gaps.
    """
    if feed.max_quiet_days is not None:
        return feed.max_quiet_days * DAY_US
    if len(times_us) < _MIN_EVENTS:
        return np.inf
    gaps_us = np.diff(times_us[-HISTORY_EVENTS:])
    long_us = np.quantile(gaps_us, 0.99, method="lower")
    return float(max(10 * gaps_us.mean(), 3 * long_us, _MIN_LIMIT_US))


def _burst_limit_us(feed: Following, times_us: Ints) -> float:
    """Return seven mean times between bursts, which for a Poisson process is ten mean gaps."""
    if feed.max_quiet_days is not None or not _MIN_EVENTS <= len(times_us) < HISTORY_EVENTS:
        return 0.0
    # A swarm alone shows no usual rate, so the quiet before it counts.
    if len(np.unique(times_us // DAY_US)) < _MIN_EVENTS and (feed.start or 0) < times_us[0]:
        times_us = np.insert(times_us, 0, feed.start or 0)
    gaps_us = np.diff(times_us)
    return float(7 * gaps_us.sum() / np.count_nonzero(gaps_us >= gaps_us.mean() / 3))


def review(feed: Following, times_us: Ints, heard_us: int, vouched_us: int) -> list[str]:
    """Raise Silent if the gap since the last event is too long, and describe closed ones that are.

    `heard_us` is the time of the last event that the service listed, wanted or not.
    """
    usual_us = quiet_limit_us(feed, times_us)
    limit_us = max(usual_us, _burst_limit_us(feed, times_us))
    since_us = max([heard_us, *times_us[-1:].tolist()])
    if vouched_us - since_us > limit_us:
        raise Silent(
            f"the service lists no event since {iso(since_us)}, and a gap of over "
            f"{limit_us / DAY_US:.3g} days is taken for an outage. If the agency publishes late, "
            "raise lag_seconds; if the quiet is real, raise max_quiet_days"
        )
    fed_us = times_us[times_us >= (feed.start or 0)]
    return [
        f"The service lists no event between {iso(int(fed_us[gap]))} and "
        f"{iso(int(fed_us[gap + 1]))}. That is unusually long, and may be an outage."
        for gap in np.flatnonzero(np.diff(fed_us) > usual_us)
    ]
