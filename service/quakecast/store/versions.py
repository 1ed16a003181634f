"""Rows of the events table, each one version of an event: found by id, added and retired."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Connection, Text, any_, func, literal, select, update
from sqlalchemy.dialects.postgresql import ARRAY

from quakecast.core.arrays import Json
from quakecast.core.surface import CLASSES, UNCLASSED
from quakecast.core.time import iso, iso_or_none
from quakecast.store.database import is_sqlite
from quakecast.store.tables import events

# Longer batches outlive the young generations of the garbage collector, and take twice the time.
BATCH = 1_000


class Values(NamedTuple):
    """What is stored of an event. Long runs of them are handled as plain tuples in this order."""

    event_id: str
    time_us: int
    latitude: float
    longitude: float
    depth_km: float | None
    mag: float
    mag_type: str
    place: str
    tectonic_class: int
    updated_us: int | None


Plain = tuple[Any, ...]
Version = tuple[int, int | None, Plain]
"""The revision that added some values, the one that removed them if any, and the values."""

_COLUMNS = ", ".join(Values._fields) + ", catalog_id, added_in"
_TYPES = ["text", "int8", *["float8"] * 4, "text", "text", "int2", "int8", "int4", "int4"]


def describe(values: Plain) -> Json:
    """Return an event as clients see it."""
    event = Values(*values)
    code = event.tectonic_class
    return {
        "id": event.event_id,
        "time": iso(event.time_us),
        "latitude": event.latitude,
        "longitude": event.longitude,
        "depth": event.depth_km,
        "mag": event.mag,
        "mag_type": event.mag_type,
        "place": event.place,
        "updated": iso_or_none(event.updated_us),
    } | ({} if code == UNCLASSED else {"tectonic_class": CLASSES[code]})


def with_ids(connection: Connection, catalog_id: int, ids: Sequence[str]) -> ColumnElement[bool]:
    """Return the SQL that picks every version of some events, with the ids as one parameter."""
    if is_sqlite(connection):
        listed = func.json_each(orjson.dumps(ids).decode()).table_valued("value")
        named: ColumnElement[bool] = events.c.event_id.in_(select(listed.c.value))
    else:
        named = events.c.event_id == any_(literal(list(ids), ARRAY(Text)))
    # The sum hides the time index. A planner whose statistics predate the catalog takes it for
    # empty, and would read it all through that index.
    return named & (events.c.catalog_id + 0 == catalog_id)


def of_events(
    connection: Connection, catalog_id: int, ids: Sequence[str]
) -> dict[str, list[Version]]:
    """Return every version of those events that were ever stored, oldest first."""
    query = (
        select(events.c.added_in, events.c.removed_in, *(events.c[f] for f in Values._fields))
        .where(with_ids(connection, catalog_id, ids))
        .order_by(events.c.event_id, events.c.catalog_id, events.c.added_in)
    )
    found: dict[str, list[Version]] = {}
    for row in connection.execute(query).all():
        found.setdefault(row[2], []).append((row[0], row[1], row[2:]))
    return found


def held_at(history: Sequence[Version], revision: int) -> Plain | None:
    """Return an event's values at a revision, or None if it was not in the catalog then."""
    for added_in, removed_in, values in history:
        if added_in <= revision and (removed_in is None or removed_in > revision):
            return values
    return None


def retire(connection: Connection, catalog_id: int, revision: int, ids: Sequence[str]) -> None:
    """End the current version of some events at a revision."""
    if ids:
        current = with_ids(connection, catalog_id, ids), events.c.removed_in.is_(None)
        connection.execute(update(events).where(*current).values(removed_in=revision))


def add(connection: Connection, catalog_id: int, revision: int, rows: Sequence[Plain]) -> None:
    """Start versions at a revision, by each database's own bulk path."""
    if not rows:
        return
    if is_sqlite(connection):
        marks = "?, " * len(Values._fields) + f"{catalog_id:d}, {revision:d}"
        connection.exec_driver_sql(f"INSERT INTO events ({_COLUMNS}) VALUES ({marks})", list(rows))
        return
    driver: Any = connection.connection.driver_connection
    statement = f"COPY events ({_COLUMNS}) FROM STDIN (FORMAT binary)"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(_TYPES)
        owner = catalog_id, revision
        for row in rows:
            copy.write_row(row + owner)
