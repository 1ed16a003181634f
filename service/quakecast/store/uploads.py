"""Adding a file's events to a catalog as its next revision."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, select, update

from quakecast.core.arrays import Json
from quakecast.core.time import iso
from quakecast.formats.parsed import NEVER_UPDATED, ParsedCatalog
from quakecast.store import catalogs
from quakecast.store.database import is_sqlite
from quakecast.store.tables import events

_VALUES = ("time_us", "latitude", "longitude", "depth_km", "mag", "mag_type", "place", "updated_us")
_COLUMNS = ("catalog_id", "added_in", "event_id", *_VALUES)
_BATCH = 10_000


def upload(connection: Connection, name: str, parsed: ParsedCatalog) -> Json:
    """Store new and changed events. A file that changes nothing makes no revision."""
    catalog = catalogs.find(connection, name, lock=True)
    revision = catalog.revision + 1
    counts = {"added": 0, "updated": 0, "unchanged": 0}
    superseded = 0
    for rows in _rows(parsed):
        stored = _current(connection, catalog.id, rows) if catalog.revision else {}
        fresh, replaced = [], []
        for row in rows:
            old = stored.get(row[0])
            if old is None:
                fresh.append(row)
            elif _is_older(row[-1], old[-1]):
                superseded += old[:-1] != row[:-1]
            elif old[:-1] != row[:-1] or (row[-1] is not None and row[-1] != old[-1]):
                replaced.append(row)
        if replaced:
            connection.execute(
                update(events)
                .where(*_current_conditions(catalog.id, replaced))
                .values(removed_in=revision)
            )
        _insert(connection, [(catalog.id, revision, *row) for row in (*fresh, *replaced)])
        counts["added"] += len(fresh)
        counts["updated"] += len(replaced)
        counts["unchanged"] += len(rows) - len(fresh) - len(replaced)
    report: Json = counts | {"skipped": parsed.skipped, "format": parsed.format}
    if counts["added"] or counts["updated"]:
        catalogs.close_revision(connection, catalog, "upload", report, counts["added"])
    now = catalogs.pin(connection, name)
    notices = [*parsed.notices, *_notices(parsed, now, superseded)]
    return report | {"notices": notices, "revision": now.revision}


def _is_older(updated_us: int | None, stored_us: int | None) -> bool:
    return updated_us is not None and stored_us is not None and updated_us < stored_us


def _notices(parsed: ParsedCatalog, now: catalogs.Pin, superseded: int) -> Iterator[str]:
    if superseded:
        yield f"{superseded} events were left as they are, as the catalog holds a later update."
    until_us = now.coverage.complete_until_us
    if until_us is not None and (late := int((parsed.events.time_us > until_us).sum())):
        yield (
            f"{late} events are later than the catalog's complete_until ({iso(until_us)}). "
            "No forecast reads past that time until you move it."
        )


def _rows(parsed: ParsedCatalog) -> Iterator[list[tuple[Any, ...]]]:
    found = parsed.events
    for start in range(0, len(found), _BATCH):
        part = slice(start, start + _BATCH)
        depth_km, updated_us = found.depth_km[part], parsed.updated_us[part]
        columns = (
            found.id[part],
            found.time_us[part],
            found.latitude[part],
            found.longitude[part],
            np.where(np.isnan(depth_km), np.array(None), depth_km),
            found.mag[part],
            parsed.mag_type[part],
            parsed.place[part],
            np.where(updated_us == NEVER_UPDATED, np.array(None), updated_us),
        )
        yield list(zip(*(column.tolist() for column in columns), strict=True))


def _current_conditions(catalog_id: int, rows: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [
        events.c.catalog_id == catalog_id,
        events.c.event_id.in_([row[0] for row in rows]),
        events.c.removed_in.is_(None),
    ]


def _current(
    connection: Connection, catalog_id: int, rows: Sequence[tuple[Any, ...]]
) -> dict[str, tuple[Any, ...]]:
    columns = (events.c[name] for name in ("event_id", *_VALUES))
    query = select(*columns).where(*_current_conditions(catalog_id, rows))
    return {row.event_id: tuple(row) for row in connection.execute(query)}


def _insert(connection: Connection, rows: list[tuple[Any, ...]]) -> None:
    """Use each database's own bulk path, which is several times as fast as SQLAlchemy's."""
    if not rows:
        return
    columns = ", ".join(_COLUMNS)
    if is_sqlite(connection):
        marks = ", ".join("?" * len(_COLUMNS))
        connection.exec_driver_sql(f"INSERT INTO events ({columns}) VALUES ({marks})", rows)
        return
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY events ({columns}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
