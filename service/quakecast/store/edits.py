"""Revising and deleting events, and undoing revisions. Each is a new revision."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, or_, select, update

from quakecast.core.arrays import Json
from quakecast.core.errors import ConflictError, NotFoundError, quoted
from quakecast.core.time import iso
from quakecast.store import catalogs, tuning, versions
from quakecast.store.database import batches, clock_us
from quakecast.store.events import EventFilter
from quakecast.store.tables import events, revisions
from quakecast.store.versions import BATCH, Values, Version

_MAX_NAMED = 10


def history(connection: Connection, name: str, event_id: str) -> Json:
    """Return an event as it is now, and as each revision that changed it left it."""
    catalog = catalogs.find(connection, name)
    stored = _histories(connection, catalog, [event_id])[event_id]

    def state(revision: int) -> Json | None:
        values = versions.held_at(stored, revision)
        return None if values is None else versions.describe(values)

    query = select(revisions).where(
        revisions.c.catalog_id == catalog.id, revisions.c.revision.in_(_changed_in(stored))
    )
    steps = [
        {"revision": row.revision, "created_at": iso(row.created_us), "action": row.action}
        | {"event": state(row.revision)}
        for row in connection.execute(query.order_by(revisions.c.revision))
    ]
    return {"id": event_id, "event": steps[-1]["event"], "history": steps}


def revise(connection: Connection, name: str, event_id: str, changes: Json) -> Json:
    """Change some of an event's `Values`."""
    catalog = catalogs.find(connection, name, lock=True)
    _, removed_in, values = _histories(connection, catalog, [event_id])[event_id][-1]
    if removed_in is not None:
        raise ConflictError(
            f"event {quoted(event_id)} was deleted in revision {removed_in}; undo that first"
        )
    old = Values(*values)
    new = old._replace(**changes)
    if new != old:
        # The stamp keeps an older download from putting the old values back.
        new = new._replace(updated_us=max(clock_us(connection), (old.updated_us or 0) + 1))
        versions.retire(connection, catalog.id, catalog.revision + 1, [event_id])
        versions.add(connection, catalog.id, catalog.revision + 1, [tuple(new)])
    return _close(connection, catalog, "revise", Counter(updated=int(new != old)))


def delete(connection: Connection, name: str, ids: Sequence[str], wanted: EventFilter) -> Json:
    """Delete the events that pass a filter and, if any ids are given, have one of them."""
    catalog = catalogs.find(connection, name, lock=True)
    scope = events.c.catalog_id == catalog.id
    if ids:
        _histories(connection, catalog, ids)
        scope = versions.with_ids(connection, catalog.id, ids)
    deleted = connection.execute(
        update(events)
        .where(scope, events.c.removed_in.is_(None), *wanted.conditions())
        .values(removed_in=catalog.revision + 1)
    ).rowcount
    return _close(connection, catalog, "delete", Counter(deleted=deleted))


def undo(connection: Connection, name: str, revision: int) -> Json:
    """Put the events that a revision changed back as they were before it.

    It is refused if any of them now has other values than that revision gave it or took from it.
    The error leaves the transaction to be rolled back.
    """
    catalog = catalogs.find(connection, name, lock=True)
    if not 1 <= revision <= catalog.revision:
        raise NotFoundError(
            f"catalog '{name}' has no revision {revision} to undo; its latest is {catalog.revision}"
        )
    touched = select(events.c.event_id).where(
        events.c.catalog_id == catalog.id,
        or_(events.c.added_in == revision, events.c.removed_in == revision),
    )
    counts: Counter[str] = Counter()
    conflicts: dict[str, int] = {}
    for ids in batches(sorted(set(connection.scalars(touched))), BATCH):
        retired, restored = [], []
        for event_id, stored in versions.of_events(connection, catalog.id, ids).items():
            before = versions.held_at(stored, revision - 1)
            now = versions.held_at(stored, catalog.revision)
            if now == before:
                continue
            if now != versions.held_at(stored, revision):
                # The first to give it these values, and not an undo that came back to them.
                conflicts[event_id] = next(
                    later
                    for later in _changed_in(stored)
                    if later > revision and versions.held_at(stored, later) == now
                )
            if now:
                retired.append(event_id)
            if before:
                restored.append(before)
            counts["updated" if now and before else "deleted" if now else "added"] += 1
        if not conflicts:
            versions.retire(connection, catalog.id, catalog.revision + 1, retired)
            versions.add(connection, catalog.id, catalog.revision + 1, restored)
    if conflicts:
        later = ", ".join(map(str, sorted(set(conflicts.values()), reverse=True)[:_MAX_NAMED]))
        raise ConflictError(
            f"revision {revision} cannot be undone, as {len(conflicts):,} of its events changed "
            f"again later ({_named(list(conflicts))}); first undo revision {later}"
        )
    return _close(connection, catalog, "undo", counts, undoes=revision)


def _changed_in(stored: Sequence[Version]) -> list[int]:
    return sorted({revision for version in stored for revision in version[:2] if revision})


def _named(ids: Sequence[str]) -> str:
    return ", ".join(map(quoted, ids[:_MAX_NAMED])) + (", ..." if len(ids) > _MAX_NAMED else "")


def _histories(
    connection: Connection, catalog: Row[Any], ids: Sequence[str]
) -> dict[str, list[Version]]:
    stored = versions.of_events(connection, catalog.id, ids)
    if unknown := [event_id for event_id in ids if event_id not in stored]:
        raise NotFoundError(
            f"catalog '{catalog.name}' has no event {_named(unknown)}; "
            f"GET /v1/catalogs/{catalog.name}/events lists the ids"
        )
    return stored


def _close(
    connection: Connection, catalog: Row[Any], action: str, counts: Counter[str], **more: int
) -> Json:
    changes = {kind: counts[kind] for kind in ("added", "updated", "deleted")} | more
    revision = catalog.revision
    if counts.total():
        tuning.refresh_statistics(connection, counts.total())
        gained = counts["added"] - counts["deleted"]
        revision = catalogs.close_revision(connection, catalog, action, changes, gained)
    return changes | {"revision": revision}
