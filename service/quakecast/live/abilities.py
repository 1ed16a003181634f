"""Capability discovery: which optional parameters an FDSN event service honours."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from quakecast.core.arrays import Json
from quakecast.core.time import DAY_US, SECOND_US, iso
from quakecast.live.answers import geojson_features, read_quakeml
from quakecast.live.fetching import Refused, Silent, TooSlow

Fetch = Callable[[Mapping[str, object]], bytes | None]

COMCAT = {"format": "geojson", "includedeleted": "true"}
# Short spans come first, as a service that takes no limit sends all that they hold.
_SAMPLE_DAYS = (1 / 24, 0.5, 4, 32, 256, 2048, 45_000)


@dataclass(frozen=True)
class Abilities:
    """What a service was found to offer. ComCat alone lists deleted events."""

    limit: bool
    orderby: bool
    updates: bool
    comcat: bool


def fdsn_time(time_us: int) -> str:
    """Return a time as every service takes it: whole seconds, and no zone."""
    return iso(time_us - time_us % SECOND_US).removesuffix("Z")


def _last(days: float, now_us: int) -> Json:
    return {"starttime": fdsn_time(now_us - round(days * DAY_US)), "endtime": fdsn_time(now_us)}


def _accepts(fetch: Fetch, query: Json) -> bool:
    with suppress(Refused):
        fetch(query)
        return True
    return False


def find_sample(fetch: Fetch, limit: bool, now_us: int) -> Json:
    """Return a small query that matches some event. Raises Silent if the service has none."""
    query: Json = {}
    for days in _SAMPLE_DAYS:
        wider = _last(days, now_us) | ({"limit": 1} if limit else {})
        try:
            if read_quakeml(fetch(wider)).records:
                return wider
        except (Refused, TooSlow):
            if not query:
                raise
            # An overflow shows events too, but leaves only an empty query to probe with.
            return query
        query = wider
    raise Silent(
        "the service lists no events at all, so its silence proves nothing; "
        "if this lasts, check the feed's url"
    )


def discover(fetch: Fetch, now_us: int) -> Abilities:
    """Probe each parameter. Only a query that matches events shows that one is ignored."""
    last_hour = _last(_SAMPLE_DAYS[0], now_us)
    limit = _accepts(fetch, last_hour | {"limit": 1})
    orderby = _accepts(fetch, last_hour | {"orderby": "time-asc"})
    sample = find_sample(fetch, limit, now_us)
    comcat = updates = False
    with suppress(Refused):
        # ComCat never answers 204 to GeoJSON, and other services' GeoJSON has no `ids`.
        features = geojson_features(fetch(sample | COMCAT) or b"") or []
        comcat = any("ids" in one["properties"] for one in features)
    with suppress(Refused):
        tomorrow = fdsn_time(now_us + DAY_US)
        updates = not read_quakeml(fetch(sample | {"updatedafter": tomorrow})).records
    return Abilities(limit, orderby, updates, comcat)
