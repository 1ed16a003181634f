"""Catalogs, their revisions and their declared coverage."""

from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, insert, or_, select, update

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, NotFoundError
from quakecast.core.events import Coverage
from quakecast.core.time import DAY_US, iso, iso_or_none, now_us
from quakecast.store import cache_versions, feeds
from quakecast.store.database import clock_us, upsert
from quakecast.store.tables import catalogs, coverages, events, revisions
from quakecast.store.tuning import planner_off


@dataclass(frozen=True)
class Pin:
    """A catalog at one revision. What it names never changes, so a job can hold it."""

    id: int
    name: str
    revision: int
    events: int
    coverage: Coverage

    def to_json(self) -> Json:
        """Return the pin as a job stores it."""
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Json) -> "Pin":
        """Reverse `to_json`."""
        fields: Json = stored | {"coverage": Coverage(**stored["coverage"])}
        return cls(**fields)


def find(connection: Connection, name: str, lock: bool = False) -> Row[Any]:
    """Return a catalog's row. With `lock`, other writers of it wait for this transaction."""
    query = select(catalogs).where(catalogs.c.name == name)
    row = connection.execute(query.with_for_update() if lock else query).first()
    if row is None:
        raise NotFoundError(f"there is no catalog '{name}'; create it with PUT /v1/catalogs/{name}")
    return row


def names(connection: Connection) -> list[str]:
    """Return the name of every catalog."""
    return sorted(connection.scalars(select(catalogs.c.name)))


def put(connection: Connection, name: str, declared: dict[str, int | None]) -> None:
    """Create a catalog if need be, and change those ends of its coverage that are given."""
    row = {"name": name, "revision": 0, "created_us": clock_us(connection)}
    connection.execute(upsert(connection, catalogs).values(row).on_conflict_do_nothing())
    catalog = find(connection, name, lock=True)
    cache_versions.touch(connection, cache_versions.of_catalog(name))
    if not declared:
        return
    old = _declared(connection, catalog.id)
    start_us = declared.get("complete_from", old.complete_from_us if old else None)
    end_us = declared.get("complete_until", old.complete_until_us if old else None)
    if start_us is not None and end_us is not None and start_us >= end_us:
        raise InputError(
            f"complete_from ({iso(start_us)}) must be before complete_until ({iso(end_us)})"
        )
    connection.execute(
        insert(coverages).values(
            catalog_id=catalog.id,
            declared_us=max(clock_us(connection), old.declared_us + 1 if old else 0),
            complete_from_us=start_us,
            complete_until_us=end_us,
        )
    )


def _declared(connection: Connection, catalog_id: int, at_us: int | None = None) -> Row[Any] | None:
    query = select(coverages).where(coverages.c.catalog_id == catalog_id)
    if at_us is not None:
        query = query.where(coverages.c.declared_us <= at_us)
    return connection.execute(query.order_by(coverages.c.declared_us.desc()).limit(1)).first()


def _revision(connection: Connection, catalog_id: int, *conditions: Any) -> Row[Any] | None:
    query = select(revisions).where(revisions.c.catalog_id == catalog_id, *conditions)
    return connection.execute(query.order_by(revisions.c.revision.desc()).limit(1)).first()


def at_revision(catalog_id: int, revision: int) -> list[ColumnElement[bool]]:
    """Return the SQL that picks the version of each event which held at a revision."""
    return [
        events.c.catalog_id == catalog_id,
        events.c.added_in <= revision,
        or_(events.c.removed_in.is_(None), events.c.removed_in > revision),
    ]


def pin(
    connection: Connection, name: str, revision: int | None = None, known_at_us: int | None = None
) -> Pin:
    """Return a catalog as it is now, at a revision, or as it was known at a time."""
    catalog = find(connection, name)
    if revision is not None and revision > catalog.revision:
        raise NotFoundError(
            f"catalog '{name}' has no revision {revision}; its latest is {catalog.revision}"
        )
    conditions = [revisions.c.revision <= (catalog.revision if revision is None else revision)]
    if known_at_us is not None:
        conditions.append(revisions.c.created_us <= known_at_us)
    row = _revision(connection, catalog.id, *conditions)
    start_us = end_us = None
    if declared := _declared(connection, catalog.id, known_at_us):
        start_us, end_us = declared.complete_from_us, declared.complete_until_us
        if end_us is not None:
            # Nobody can vouch for the future: a feed that then stalled would look like quiet.
            end_us = min(end_us, max(declared.declared_us, row.created_us if row else 0))
    if row is None:
        return Pin(catalog.id, name, 0, 0, Coverage(start_us, end_us))
    first_us, last_us = row.first_event_us, row.last_event_us
    if last_us is not None and last_us > row.created_us:
        # Nor can an event with a mistyped year.
        times = select(events.c.time_us).where(*at_revision(catalog.id, row.revision))
        past = times.where(events.c.time_us <= min(clock_us(connection), row.created_us + DAY_US))
        last_us = connection.scalar(past.order_by(events.c.time_us.desc()).limit(1))
    coverage = Coverage(start_us, end_us, None if last_us is None else first_us, last_us)
    return Pin(catalog.id, name, row.revision, row.events, coverage)


def describe(connection: Connection, name: str) -> Json:
    """Return a catalog as clients see it."""
    catalog, now = find(connection, name), pin(connection, name)
    declared, span = _declared(connection, catalog.id), now.coverage.span()
    followed, latest = feeds.healths(connection, [name]), _revision(connection, catalog.id)
    return {
        "name": name,
        "revision": now.revision,
        "events": now.events,
        "complete_from": iso_or_none(declared.complete_from_us if declared else None),
        "complete_until": iso_or_none(declared.complete_until_us if declared else None),
        "first_event": iso_or_none(latest.first_event_us if latest else None),
        "last_event": iso_or_none(latest.last_event_us if latest else None),
        "covers_from": iso_or_none(span.start_us if span else None),
        "covers_until": iso_or_none(span.end_us if span else None),
        "created_at": iso(catalog.created_us),
        "feed": followed[0].describe(now_us()) if followed else None,
    }


def moments_after(connection: Connection, catalog_id: int, time_us: int) -> list[int]:
    """Return the later times at which a catalog's events or its coverage changed, in order."""
    revised = select(revisions.c.created_us).where(
        revisions.c.catalog_id == catalog_id, revisions.c.created_us > time_us
    )
    declared = select(coverages.c.declared_us).where(
        coverages.c.catalog_id == catalog_id, coverages.c.declared_us > time_us
    )
    return sorted(connection.scalars(revised.union(declared)))


def history(connection: Connection, name: str, after: int, limit: int) -> list[Json]:
    """Return the revisions that follow one, oldest first."""
    query = (
        select(revisions)
        .where(revisions.c.catalog_id == find(connection, name).id, revisions.c.revision > after)
        .order_by(revisions.c.revision)
        .limit(limit)
    )
    return [
        {"revision": row.revision, "created_at": iso(row.created_us), "action": row.action}
        | {"events": row.events, **row.changes}
        for row in connection.execute(query)
    ]


def deletions(connection: Connection, catalog_id: int) -> set[int]:
    """Return the revisions that deleted events on purpose, and the undos that did so again.

    The events of an undone upload were not deleted on purpose, and may be uploaded again.
    """
    query = select(revisions.c.revision, revisions.c.changes).where(
        revisions.c.catalog_id == catalog_id, revisions.c.action.in_(["delete", "undo"])
    )
    deleting, restoring = set[int](), set[int]()
    for revision, changes in connection.execute(query.order_by(revisions.c.revision)):
        if "undoes" not in changes or changes["undoes"] in restoring:
            deleting.add(revision)
        elif changes["undoes"] in deleting:
            restoring.add(revision)
    return deleting


def _event_ends(connection: Connection, catalog_id: int) -> list[int | None]:
    times = select(events.c.time_us).where(
        events.c.catalog_id == catalog_id, events.c.removed_in.is_(None)
    )
    # With no statistics yet, PostgreSQL expects few events and would sort them all.
    with planner_off(connection, "enable_sort"):
        orders = events.c.time_us.asc(), events.c.time_us.desc()
        return [connection.scalar(times.order_by(order).limit(1)) for order in orders]


def close_revision(
    connection: Connection, catalog: Row[Any], action: str, changes: Json, gained: int
) -> int:
    """Record the next revision of a locked catalog, once its event rows are written."""
    previous = _revision(connection, catalog.id)
    first_event_us, last_event_us = _event_ends(connection, catalog.id)
    revision: int = catalog.revision + 1
    connection.execute(
        insert(revisions).values(
            catalog_id=catalog.id,
            revision=revision,
            created_us=max(clock_us(connection), previous.created_us + 1 if previous else 0),
            action=action,
            changes=changes,
            events=(previous.events if previous else 0) + gained,
            first_event_us=first_event_us,
            last_event_us=last_event_us,
        )
    )
    connection.execute(
        update(catalogs).where(catalogs.c.id == catalog.id).values(revision=revision)
    )
    cache_versions.touch(connection, cache_versions.of_catalog(catalog.name))
    return revision


def remove(connection: Connection, catalog: Row[Any]) -> None:
    """Delete a locked catalog with all its revisions."""
    connection.execute(delete(events).where(events.c.catalog_id == catalog.id))
    connection.execute(delete(catalogs).where(catalogs.c.id == catalog.id))
    cache_versions.touch(connection, cache_versions.of_catalog(catalog.name))
