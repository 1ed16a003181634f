"""Queries on versions of events, for feeds, schedules and the prospective record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, or_, select

from quakecast.core.arrays import Ints
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.surface import UNCLASSED
from quakecast.core.time import Period
from quakecast.store.catalogs import Pin
from quakecast.store.events import as_events
from quakecast.store.tables import events, revisions
from quakecast.store.versions import with_ids

_COLUMNS = "event_id", "time_us", "latitude", "longitude", "depth_km", "mag"
_BESIDE = "added_in", "removed_in", "tectonic_class"
_PRESENT = events.c.removed_in.is_(None)


def _versions(
    connection: Connection, *conditions: ColumnElement[bool]
) -> tuple[Events, list[Sequence[Any]]]:
    query = (
        select(*(events.c[name] for name in (*_COLUMNS, *_BESIDE)))
        .where(*conditions)
        .order_by(events.c.time_us, events.c.event_id)
    )
    return as_events(connection.execute(query).all(), len(_BESIDE))


def changed(connection: Connection, pin: Pin, since_revision: int, least_mag: float) -> Events:
    """Return the old and the new versions of the events that have changed since a revision."""
    if pin.revision <= since_revision:
        return Events.none()
    later = or_(events.c.added_in > since_revision, events.c.removed_in > since_revision)
    return _versions(
        connection, events.c.catalog_id == pin.id, later, events.c.mag >= least_mag - MAG_TOLERANCE
    )[0]


@dataclass(frozen=True)
class Held:
    """Versions of events, each with the revisions from and until which it held, and its class."""

    events: Events
    added_in: Ints
    removed_in: Ints
    classes: Ints


def ever_held(connection: Connection, pin: Pin, span: Period, least_mag: float) -> Held:
    """Return every version of some events up to a pin."""
    found, (added_in, removed_in, classes) = _versions(
        connection,
        events.c.added_in <= pin.revision,
        events.c.mag >= least_mag - MAG_TOLERANCE,
        *_during(pin.id, span),
    )
    return Held(
        found,
        np.array(added_in, np.int64),
        np.array([revision or pin.revision + 1 for revision in removed_in], np.int64),
        np.array([UNCLASSED if code is None else code for code in classes], np.int64),
    )


def present(connection: Connection, catalog_id: int, ids: Sequence[str]) -> Events:
    """Return those of some events that the catalog holds now."""
    if not ids:
        return Events.none()
    return _versions(connection, with_ids(connection, catalog_id, ids), _PRESENT)[0]


def from_feed(connection: Connection, catalog_id: int, span: Period) -> Events:
    """Return the present events of a span whose values a feed brought."""
    fed = select(revisions.c.revision).where(
        revisions.c.catalog_id == catalog_id,
        revisions.c.revision == events.c.added_in,
        revisions.c.action == "feed",
    )
    return _versions(connection, _PRESENT, fed.exists(), *_during(catalog_id, span))[0]


def latest(
    connection: Connection, catalog_id: int, before_us: int, min_mag: float | None, count: int
) -> Events:
    """Return the last `count` present events before a time."""
    conditions = [events.c.catalog_id == catalog_id, _PRESENT, events.c.time_us < before_us]
    if min_mag is not None:
        conditions.append(events.c.mag >= min_mag - MAG_TOLERANCE)
    times = select(events.c.time_us).where(*conditions).order_by(events.c.time_us.desc())
    if (first_us := connection.scalar(times.offset(count - 1).limit(1))) is not None:
        conditions.append(events.c.time_us >= first_us)
    return _versions(connection, *conditions)[0]


def _during(catalog_id: int, span: Period) -> list[ColumnElement[bool]]:
    time_us = events.c.time_us
    return [events.c.catalog_id == catalog_id, time_us >= span.start_us, time_us < span.end_us]
