"""How often a caller may ask."""

import ipaddress
import math
import time
from collections.abc import Callable

from quakecast.api.access.refusal import Refusal

_MAX_CALLERS = 50_000


class Rate:
    """A token bucket for each caller, kept as the one time at which it will be full again."""

    def __init__(
        self,
        setting: str,
        per_second: float,
        burst_seconds: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._limit = f"the limit ({setting}) is {per_second:g} requests a second"
        self._interval = 1 / per_second
        self._slack = max(burst_seconds - self._interval, 0.0)
        self._clock = clock
        self._full_at: dict[str, float] = {}

    def take(self, caller: str) -> None:
        """Count a request, or refuse it. A refused one is not counted."""
        now = self._clock()
        full_at = max(self._full_at.get(caller, now), now)
        if (early := full_at - now - self._slack) > 1e-9:
            wait = math.ceil(early)
            detail = f"too many requests: {self._limit}; try again in {wait} s"
            raise Refusal(429, detail, {"Retry-After": str(wait)})
        self._full_at[caller] = full_at + self._interval
        if len(self._full_at) > _MAX_CALLERS:
            # The fullest buckets are forgotten, since a caller that is not known has a full one.
            ranked = sorted(self._full_at.items(), key=lambda item: item[1])
            self._full_at = dict(ranked[_MAX_CALLERS // 2 :])


def network_of(address: str) -> str:
    """Return what counts as one caller. An IPv6 host may use any address of its /64."""
    if ":" not in address:
        return address
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or parsed.packed[:8].hex())
