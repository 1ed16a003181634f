"""Parsing one response of an FDSN event service: QuakeML, or ComCat's GeoJSON."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import orjson

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.time import SECOND_US, parse_time
from quakecast.formats.parsed import ParsedCatalog
from quakecast.formats.readers import ReadOptions, read_catalog
from quakecast.formats.readers.quakeml import list_events
from quakecast.live.fetching import FeedError

_UNREADABLE = "the service's answer is not a list of events; check the feed's url"


@dataclass(frozen=True)
class Answer:
    """A response's earthquakes, and the ids that it marks as deleted, merged or no earthquake.

    `times_us` holds the origin time of every dated event by id, in the service's order.
    `ambiguous` says that a row may be a withdrawn origin, passed off as an event.
    """

    parsed: ParsedCatalog | None = None
    withdrawn: frozenset[str] = frozenset()
    records: int = 0
    times_us: dict[str, int] = field(default_factory=dict)
    ambiguous: bool = False

    def last_us(self, floor_us: int) -> int:
        """Return the whole second of the last event, or `floor_us` if that is later."""
        last_us = max(self.times_us.values(), default=floor_us)
        return max(last_us - last_us % SECOND_US, floor_us)


def read_quakeml(body: bytes | None) -> Answer:
    """Parse a response in the standard format. None stands for 204 No Content."""
    if body is None:
        return Answer()
    parsed, listed, times_us = _parse(body, format="quakeml"), list_events(body), {}
    for name, time in listed.items():
        with suppress(InputError):
            times_us[name] = parse_time(time)
    records = len(parsed.events) + parsed.skipped
    # The Californian centres withdraw an event by moving it to 0 N 0 E.
    parsed = parsed.take((parsed.events.latitude != 0) | (parsed.events.longitude != 0))
    return Answer(parsed, _left_out(parsed, set(listed)), records, times_us)


def read_comcat(body: bytes | None, limit: int | None = None) -> Answer:
    """Parse ComCat's GeoJSON, in which each row's `ids` lists all the names of its event."""
    features = [] if body is None else geojson_features(body)
    if features is None:
        raise FeedError(_UNREADABLE)
    live = [one for one in features if not _is_withdrawn(one)]
    own = {str(one["id"]) for one in live}
    merged = [set(str(one["properties"].get("ids") or "").split(",")) - {""} for one in live]
    dead = {str(one["id"]) for one in features}.union(*merged) - own
    if not live:
        return Answer(None, frozenset(dead), len(features))
    document = orjson.dumps({"type": "FeatureCollection", "features": live})
    times_ms = {str(one["id"]): one["properties"].get("time") for one in live}
    times_us = {
        name: round(ms * 1000) for name, ms in times_ms.items() if isinstance(ms, int | float)
    }
    # `includedeleted` adds a row for a live event's withdrawn origin, and does not mark it.
    doubled = any(len(names & own) > 1 for names in merged)
    cut_between = len(features) == limit and len(merged[-1]) > 1
    parsed = _parse(document, format="geojson", columns="id=id")
    withdrawn = _left_out(parsed, own) | dead
    return Answer(parsed, withdrawn, len(features), times_us, doubled or cut_between)


def geojson_features(body: bytes) -> list[Json] | None:
    """Return the features of a GeoJSON document, or None unless each has an id and properties."""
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


def _is_withdrawn(feature: Json) -> bool:
    place = (feature.get("geometry") or {}).get("coordinates") or []
    return bool(feature["properties"].get("status") == "deleted" or place[:2] == [0, 0])


def _left_out(parsed: ParsedCatalog, listed: set[str]) -> frozenset[str]:
    """Return the listed ids that are no earthquakes, unless some may only be unreadable."""
    return frozenset(() if parsed.bad_rows else listed.difference(parsed.events.id.tolist()))


def _parse(body: bytes, **options: Any) -> ParsedCatalog:
    try:
        parsed = read_catalog(body, ReadOptions(skip_bad_rows=True, **options))
    except InputError:
        raise FeedError(_UNREADABLE) from None
    if len(parsed.bad_rows) > max(1, len(parsed.events)):
        raise FeedError("most events in the service's answer cannot be read")
    return parsed
