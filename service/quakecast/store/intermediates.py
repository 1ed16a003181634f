"""Intermediates, stored under the hash of what they were computed from."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, func, select

from quakecast.core.arrays import Json, pack, unpack
from quakecast.core.intermediate import Computed
from quakecast.store import jobs
from quakecast.store.database import batches, clock_us, upsert
from quakecast.store.tables import intermediates


def get(connection: Connection, key: str) -> Computed | None:
    """Return a stored value."""
    row = connection.execute(select(intermediates).where(intermediates.c.key == key)).first()
    return None if row is None else Computed(row.summary, unpack(row.arrays))


def summaries(connection: Connection, keys: Sequence[str]) -> dict[str, Json]:
    """Return the summaries of those keys that are stored."""
    query = select(intermediates.c.key, intermediates.c.summary)
    return {
        row.key: row.summary
        for batch in batches(keys)
        for row in connection.execute(query.where(intermediates.c.key.in_(batch)))
    }


def encode(key: str, computed: Computed) -> Json:
    """Return a value as a row. Compressing is slow, so it is done before a transaction opens."""
    return {"key": key, "summary": computed.summary, "arrays": pack(computed.arrays)}


def put(connection: Connection, row: Json) -> bool:
    """Store an encoded value; return False if another worker was first, whose value stands."""
    statement = upsert(connection, intermediates).values(row | {"created_us": clock_us(connection)})
    returning = statement.on_conflict_do_nothing().returning(intermediates.c.key)
    return connection.scalar(returning) is not None


def measure(connection: Connection, before_us: int) -> tuple[int, int]:
    """Return the number and the bytes of the values that were stored before a time."""
    query = select(func.count(), func.sum(func.length(intermediates.c.arrays)))
    count, size = connection.execute(query.where(intermediates.c.created_us < before_us)).one()
    return count, size or 0


def prune_some(connection: Connection, before_us: int) -> int | None:
    """Delete a batch of old values and return their number, or None while a job is running.

    A running job counts on what its earlier stages have stored.
    """
    if not jobs.hold_idle(connection, ["running"]):
        return None
    old = select(intermediates.c.key).where(intermediates.c.created_us < before_us).limit(1000)
    return connection.execute(delete(intermediates).where(intermediates.c.key.in_(old))).rowcount
