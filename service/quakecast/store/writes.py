"""The record of requests that may have changed the store."""

from sqlalchemy import Connection, insert, select, update

from quakecast.core.arrays import Json
from quakecast.core.time import iso
from quakecast.store.database import clock_us
from quakecast.store.tables.of_access import writes


def begin(
    connection: Connection, key_name: str, method: str, path: str, request_id: str | None
) -> int:
    """Record a request that is about to run, and return the entry's id."""
    entry = {"key_name": key_name, "method": method, "path": path, "request_id": request_id}
    statement = insert(writes).values(time_us=clock_us(connection), **entry)
    return int(connection.execute(statement.returning(writes.c.id)).scalar_one())


def end(connection: Connection, entry: int, status: int, location: str | None) -> None:
    """Record how a request was answered."""
    statement = update(writes).where(writes.c.id == entry)
    connection.execute(statement.values(status=status, location=location))


def page(
    connection: Connection, key_name: str | None, before: int | None, limit: int
) -> list[Json]:
    """Return entries, newest first."""
    query = select(writes).order_by(writes.c.id.desc()).limit(limit)
    if key_name is not None:
        query = query.where(writes.c.key_name == key_name)
    if before is not None:
        query = query.where(writes.c.id < before)
    return [
        {
            "id": row.id,
            "time": iso(row.time_us),
            "key": row.key_name,
            "method": row.method,
            "path": row.path,
            "status": row.status,
            "location": row.location,
            "request_id": row.request_id,
        }
        for row in connection.execute(query)
    ]
