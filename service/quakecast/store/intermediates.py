"""Intermediates, stored under the hash of what they were computed from."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from quakecast.core.arrays import Json, pack, unpack
from quakecast.core.intermediate import Computed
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
