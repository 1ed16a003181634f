"""Reading an FDSN event service: what it can do, and a span of time in pages.

Pages follow each other by time and not by `offset`, as an event that is deleted between two
requests would shift the rest and hide one. All bounds are whole seconds.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.events import Events
from quakecast.core.time import DAY_US, SECOND_US, Period, iso
from quakecast.formats.parsed import ParsedCatalog
from quakecast.formats.readers import ReadOptions, read_catalog
from quakecast.live.feed import Following
from quakecast.live.fetching import FeedError, Refused, TooSlow

Fetch = Callable[[Mapping[str, object]], bytes | None]

_COMCAT = {"format": "geojson", "includedeleted": "true"}
_WINDOW_US = 366 * DAY_US
# Revisions are asked for this far outside the region, to hear of events that have left it.
_MARGIN_DEG = 2.0
_MAX_REFUSALS, _MAX_TIME_OUTS = 10, 2
_UNREADABLE = "the service's answer is not a list of events; check the feed's url"


@dataclass
class Abilities:
    """What a service was found to offer. ComCat alone lists deleted events."""

    comcat: bool
    updates: bool
    most_per_page: int = 20_000


@dataclass(frozen=True)
class Answer:
    """The earthquakes in an answer, and the ids that it says are none, or are other names."""

    parsed: ParsedCatalog | None = None
    withdrawn: frozenset[str] = frozenset()
    records: int = 0


def _time(time_us: int) -> str:
    return iso(time_us).removesuffix("Z")


def discover(fetch: Fetch, now_us: int) -> Abilities:
    """Try the optional parameters. A service may refuse one, or silently ignore it."""
    probe = {"starttime": _time(now_us - 30 * DAY_US), "endtime": _time(now_us), "limit": 1}
    try:
        body = fetch(probe | _COMCAT)
        comcat = body is None or _features(body) is not None
    except Refused:
        comcat = False
    try:
        body = fetch(probe | (_COMCAT if comcat else {}) | {"updatedafter": _time(now_us + DAY_US)})
        return Abilities(comcat, updates=_read(body, comcat).records == 0)
    except Refused:
        return Abilities(comcat, updates=False)


def _features(body: bytes) -> list[Json] | None:
    try:
        document = orjson.loads(body)
    except ValueError:
        return None
    features = document.get("features") if isinstance(document, dict) else None
    shaped = isinstance(features, list) and all(
        isinstance(one, dict) and "id" in one and isinstance(one.get("properties"), dict)
        for one in features
    )
    return features if shaped else None


def _parse(body: bytes, **options: Any) -> ParsedCatalog:
    try:
        parsed = read_catalog(body, ReadOptions(skip_bad_rows=True, **options))
    except InputError:
        raise FeedError(_UNREADABLE) from None
    if len(parsed.bad_rows) > max(1, len(parsed.events)):
        raise FeedError("most events in the service's answer cannot be read")
    return parsed


def _read(body: bytes | None, comcat: bool) -> Answer:
    if body is None:
        return Answer()
    if not comcat:
        parsed = _parse(body, format="quakeml")
        return Answer(parsed, records=len(parsed.events) + parsed.skipped)
    features = _features(body)
    if features is None:
        raise FeedError(_UNREADABLE)
    # A deleted event may have lost its time and its place.
    live = [one for one in features if one["properties"].get("status") != "deleted"]
    named = {str(one["id"]) for one in features}
    # When two networks' solutions are merged, the event keeps one of their ids.
    named |= {name for one in live for name in str(one["properties"].get("ids") or "").split(",")}
    if not live:
        return Answer(None, frozenset(named), len(features))
    document = orjson.dumps({"type": "FeatureCollection", "features": live})
    parsed = _parse(document, format="geojson", columns="id=id")
    if parsed.bad_rows:
        named -= {str(one["id"]) for one in live}
    return Answer(parsed, frozenset(named - {"", *parsed.events.id.tolist()}), len(features))


class Agency:
    """A service, as one feed reads it."""

    def __init__(self, fetch: Fetch, feed: Following, abilities: Abilities) -> None:
        self._fetch, self._feed, self._abilities = fetch, feed, abilities

    def _filters(self, updated_after_us: int | None) -> Json:
        feed, comcat = self._feed, self._abilities.comcat
        filters: Json = {"orderby": "time-asc"} | (_COMCAT if comcat else {})
        if updated_after_us is not None:
            # With no lower limit, to hear of events that have fallen below it.
            filters["updatedafter"] = _time(updated_after_us - updated_after_us % SECOND_US)
        elif feed.min_mag is not None:
            # Services differ on whether a limit is included.
            filters["minmagnitude"] = round(feed.min_mag - 0.01, 6)
        if feed.region is not None:
            margin_deg = 0.01 if updated_after_us is None else _MARGIN_DEG
            bounds = feed.region.outline().shape.envelope.buffer(margin_deg).bounds
            west, south, east, north = (round(edge, 6) for edge in bounds)
            filters |= {"minlatitude": max(south, -90), "maxlatitude": min(north, 90)}
            # Only ComCat is known to take a box across the antimeridian.
            reach = 360 if comcat else 180
            if -reach <= west and east <= reach and east - west < 360:
                filters |= {"minlongitude": west, "maxlongitude": east}
        return filters

    def pages(
        self, span: Period, updated_after_us: int | None = None
    ) -> Iterator[tuple[Period, Answer]]:
        """Yield consecutive parts of a span, each with an answer that holds all its events."""
        filters, abilities = self._filters(updated_after_us), self._abilities
        widest_us = _WINDOW_US if updated_after_us is None else span.end_us - span.start_us
        from_us, width_us = span.start_us, widest_us
        limit = min(self._feed.page_size, abilities.most_per_page)
        refusals = time_outs = 0
        while from_us < span.end_us:
            until_us = min(from_us + width_us, span.end_us)
            half_us = max(1, (until_us - from_us) // (2 * SECOND_US)) * SECOND_US
            # A second's overlap covers any rounding of times by the service.
            times = {"starttime": _time(from_us - SECOND_US), "endtime": _time(until_us)}
            try:
                answer = _read(self._fetch(filters | times | {"limit": limit}), abilities.comcat)
            except (Refused, TooSlow) as error:
                refusals += isinstance(error, Refused)
                time_outs += isinstance(error, TooSlow)
                if refusals > _MAX_REFUSALS or time_outs > _MAX_TIME_OUTS:
                    raise
                width_us, limit = half_us, max(2, limit // 2)
                continue
            if refusals:
                abilities.most_per_page = limit
            refusals = time_outs = 0
            # A service may cut a page short without saying so. So one that holds events proves
            # the time up to the last of them, and only one with nothing new proves the rest.
            times_us = (answer.parsed.events if answer.parsed else Events.none()).time_us
            last_us = int(times_us[-1]) if len(times_us) else from_us
            if (last_us := last_us - last_us % SECOND_US) > from_us:
                until_us = min(last_us, until_us)
            elif answer.records >= limit:
                if until_us - from_us <= SECOND_US:
                    raise FeedError(
                        f"the service lists {limit} events or more within two seconds of "
                        f"{iso(from_us)}; raise page_size"
                    )
                width_us = half_us
                continue
            yield Period(from_us, until_us), answer
            from_us, width_us = until_us, min(2 * width_us, widest_us)
