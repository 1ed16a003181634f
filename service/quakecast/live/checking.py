"""A dry run of a feed, checked against the service's own text export."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

from quakecast.core.errors import InputError
from quakecast.core.time import DAY_US, SECOND_US, Period, iso, now_us
from quakecast.formats.readers import ReadOptions, read_catalog
from quakecast.formats.readers.identity import bare_id
from quakecast.formats.readers.reading import counted
from quakecast.live.abilities import discover, fdsn_time
from quakecast.live.agency import Agency
from quakecast.live.feed import Feed
from quakecast.live.fetching import FeedError, Refused, fetch
from quakecast.settings import Settings


def check(feed: Feed, settings: Settings) -> Iterator[str]:
    """Yield findings on the week before the lag, or from `start`. Raises FeedError at a fault."""
    ask = partial(fetch, feed.url.get_secret_value(), settings=settings)
    abilities = discover(ask, now_us())
    yield "Supports: " + (", ".join(k for k, has in asdict(abilities).items() if has) or "no extra")
    end_us = now_us() - round(feed.lag_seconds * SECOND_US)
    start_us = end_us - 7 * DAY_US if feed.start is None else feed.start
    span = Period.checked(start_us - start_us % SECOND_US, end_us - end_us % SECOND_US)
    agency, listed = Agency(ask, feed, abilities), dict[str, int]()
    for _, answer in agency.pages(span):
        listed |= answer.times_us
    if not listed:
        raise FeedError(f"the service lists no event from {span}; give an earlier start")
    yield f"Read {len(listed):,} events from {span}, the last at {iso(max(listed.values()))}."
    times = {"starttime": fdsn_time(span.start_us), "endtime": fdsn_time(span.end_us)}
    try:
        text = ask(agency.filters() | times | {"format": "text"}) or b""
        exported = read_catalog(text, ReadOptions(skip_bad_rows=True)).events.id.tolist()
    except (Refused, InputError):
        yield "Not compared: the service gives no text export of these events."
        return
    if missed := set(map(bare_id, exported)) - set(map(bare_id, listed)):
        raise FeedError(
            f"the feed missed {counted(len(missed), 'event')} of the service's text export, or "
            "has other ids; check again, and if that lasts do not mix its exports with a feed"
        )
    yield f"All {len(exported):,} earthquakes of its text export are among them."
