"""Bringing a locked catalog into line with one page of a feed."""

from typing import Any

from sqlalchemy import Connection, Row

from quakecast.core.events import Coverage
from quakecast.core.time import Period
from quakecast.live.agency import Answer
from quakecast.live.feed import Following
from quakecast.live.fetching import FeedError
from quakecast.store import arrivals, catalogs, uploads, versions
from quakecast.store.database import batches, clock_us

# A service that has lost its database answers as if there were no earthquakes.
_FEW_ABSENT = 10


def merge(
    connection: Connection, name: str, feed: Following, answer: Answer, whole: Period | None
) -> None:
    """Add, revise and delete events. `whole` is the span of which the answer lists them all."""
    catalog, parsed = catalogs.find(connection, name), answer.parsed
    listed = set(parsed.events.id.tolist()) if parsed else set()
    gone = set(arrivals.present(connection, catalog.id, sorted(answer.withdrawn)).id.tolist())
    if parsed:
        wanted = feed.wants(parsed.events)
        held = arrivals.present(connection, catalog.id, parsed.events.id[~wanted].tolist())
        gone |= set(held.id[feed.wants(held)].tolist())
        parsed = parsed.take(wanted)
    # An event that could not be read is not absent.
    if whole and not (parsed and parsed.bad_rows):
        fed = arrivals.from_feed(connection, catalog.id, whole)
        expected = set(fed.id[feed.wants(fed)].tolist())
        absent = expected - listed - gone
        if len(absent) > max(_FEW_ABSENT, len(expected) / 2):
            raise FeedError(
                f"the service no longer lists {len(absent):,} of the {len(expected):,} events "
                f"from {whole} that it gave before. If it means that, delete them from the catalog"
            )
        gone |= absent
    if gone:
        _delete(connection, catalog, sorted(gone))
    if parsed and len(parsed.events):
        uploads.upload(connection, name, parsed, action="feed")


def _delete(connection: Connection, catalog: Row[Any], ids: list[str]) -> None:
    for some in batches(ids, versions.BATCH):
        versions.retire(connection, catalog.id, catalog.revision + 1, some)
    changes = {"added": 0, "updated": 0, "deleted": len(ids)}
    catalogs.close_revision(connection, catalog, "feed", changes, -len(ids))


def cover(connection: Connection, name: str, before: Coverage, proven: Period) -> None:
    """Declare the coverage that a catalog had before a page, joined with what the feed has proven.

    It is declared even where nothing is proven yet, or the new events would stand in for proof.
    """
    start_us, end_us = proven.start_us, max(proven.end_us, proven.start_us + 1)
    if had := before.span():
        had = Period(had.start_us, max(min(had.end_us, clock_us(connection)), had.start_us + 1))
        if start_us <= had.end_us and had.start_us <= end_us:
            start_us, end_us = min(start_us, had.start_us), max(end_us, had.end_us)
        else:
            start_us, end_us = had.start_us, had.end_us
    now = catalogs.pin(connection, name).coverage
    if (now.complete_from_us, now.complete_until_us) != (start_us, end_us):
        catalogs.put(connection, name, {"complete_from": start_us, "complete_until": end_us})
