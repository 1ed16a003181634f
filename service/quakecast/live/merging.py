"""Merging one page of a feed into a locked catalog: upserts, deletions and coverage."""

from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from quakecast.core.arrays import Bools
from quakecast.core.events import Coverage, Events
from quakecast.core.time import DAY_US, SECOND_US, Period
from quakecast.formats.readers.identity import bare_id
from quakecast.live.answers import Answer
from quakecast.live.feed import Following
from quakecast.live.fetching import Silent
from quakecast.store import arrivals, catalogs, uploads, versions
from quakecast.store.database import batches, clock_us

# This many events may vanish from a page, or half of it, but only a few if nothing else is left.
_MAX_ABSENT, _MAX_ABSENT_IN_A_ROW = 10, 3


def merge(
    connection: Connection, name: str, feed: Following, answer: Answer, whole: Period | None
) -> None:
    """Add, revise and delete events. `whole` is the span of which the answer lists them all."""
    catalog, parsed = catalogs.find(connection, name), answer.parsed
    aliases = _aliases(connection, catalog.id, answer.times_us)
    # The keys are held too where an export was uploaded while the feed was removed.
    withdrawn = [*aliases, *(aliases.get(one, one) for one in answer.withdrawn)]
    gone = set(arrivals.present(connection, catalog.id, withdrawn).id.tolist())
    fed = arrivals.from_feed(connection, catalog.id, whole) if whole else Events.none()
    listed: set[str] = set()
    if parsed:
        ids = np.array([aliases.get(one, one) for one in parsed.events.id.tolist()], object)
        listed, wanted = set(ids.tolist()), feed.wants(parsed.events)
        held = arrivals.present(connection, catalog.id, ids[~wanted].tolist())
        left = set(held.id[feed.wants(held)].tolist())
        # An event whose time is revised to before `start` stays, as the catalog may cover that.
        moved = np.array([one in left for one in ids], bool)
        wanted |= moved & feed.timeless().wants(parsed.events)
        gone |= left.difference(ids[wanted])
        wanted &= ~_uploaded_at_start(connection, catalog.id, feed, parsed.events, listed)
        parsed = replace(parsed, events=replace(parsed.events, id=ids)).take(wanted)
    # An event that could not be read is not absent.
    if whole and not (parsed and parsed.bad_rows):
        expected = set(fed.id[feed.wants(fed)].tolist())
        absent = expected - listed - gone
        if absent and _is_data_loss(answer, len(absent), len(expected)):
            raise Silent(
                f"the service no longer lists {len(absent):,} of the {len(expected):,} events "
                f"from {whole} that it gave before, and may have lost them. They are kept; if the "
                "agency confirms that it withdrew them, delete them from the catalog"
            )
        gone |= absent
    if gone:
        _delete(connection, catalog, sorted(gone))
    if parsed and len(parsed.events):
        planned = uploads.plan(connection, name, parsed, action="feed")
        if whole and parsed.format == "quakeml":
            # Such a service withdraws an event by omitting it, which deletes only the feed's own.
            own, times_us = set(fed.id.tolist()), parsed.events.time_us
            uploaded = np.array([one not in own for one in parsed.events.id.tolist()])
            planned.renew(uploaded & (times_us >= whole.start_us) & (times_us < whole.end_us))
        uploads.upload(connection, name, parsed, planned, action="feed")


def _uploaded_at_start(
    connection: Connection, catalog_id: int, feed: Following, events: Events, listed: set[str]
) -> Bools:
    """By default a feed starts at the catalog's last event, which may be held under another id."""
    start_us = feed.start or 0
    first: Bools = (events.time_us - start_us) // SECOND_US == 0
    if first.any():
        held = arrivals.latest(connection, catalog_id, start_us + SECOND_US, None, 1)
        first &= not listed.issuperset(held.id[held.time_us >= start_us])
    return first


def _is_data_loss(answer: Answer, absent: int, expected: int) -> bool:
    """A service that has lost its database, or a part, answers as if there were no earthquakes."""
    most = absent > max(_MAX_ABSENT, expected / 2)
    # The one event left is that at which the page starts.
    return not answer.records or most or _MAX_ABSENT_IN_A_ROW < absent >= expected - 1


def _aliases(connection: Connection, catalog_id: int, times_us: dict[str, int]) -> dict[str, str]:
    """Map the service's ids to the bare ones under which its text export was uploaded."""
    prefixed = {bare: one for one in times_us if (bare := bare_id(one)) not in times_us}
    stored = versions.of_events(connection, catalog_id, [*prefixed, *prefixed.values()])
    aliases = {}
    for bare, one in prefixed.items():
        if bare in stored:
            _, removed_in, values = stored[bare][-1]
            # Another agency may use the same number, and a user may have deleted a double.
            is_near = abs(versions.Values(*values).time_us - times_us[one]) < DAY_US
            if is_near and not (removed_in and one in stored and not stored[one][-1][1]):
                aliases[one] = bare
    return aliases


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
