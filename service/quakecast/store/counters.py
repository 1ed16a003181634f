"""The last id that each table has given out. Ids are never reused, even those of deleted rows."""

from collections.abc import Mapping

from sqlalchemy import Connection, text

from quakecast.store.database import is_sqlite

_SEQUENCES = text("""
    SELECT owner.relname, link.objid::regclass::text
    FROM pg_depend link
    JOIN pg_class sequence ON sequence.oid = link.objid AND sequence.relkind = 'S'
    JOIN pg_class owner ON owner.oid = link.refobjid
    WHERE link.classid = 'pg_class'::regclass AND link.deptype IN ('a', 'i')
        AND owner.relnamespace = current_schema()::regnamespace
""")


def _sequences(connection: Connection) -> dict[str, str]:
    return {row[0]: row[1] for row in connection.execute(_SEQUENCES)}


def read(connection: Connection) -> dict[str, int]:
    """Return the counters by table."""
    if is_sqlite(connection):
        if not connection.scalar(text("SELECT 1 FROM sqlite_master WHERE name='sqlite_sequence'")):
            return {}
        rows = connection.execute(text("SELECT name, seq FROM sqlite_sequence"))
        return {row.name: row.seq for row in rows}
    last_used = text("SELECT pg_sequence_last_value(CAST(:sequence AS regclass))")
    return {
        table: connection.scalar(last_used, {"sequence": sequence}) or 0
        for table, sequence in _sequences(connection).items()
    }


def raise_to(connection: Connection, counters: Mapping[str, int]) -> None:
    """Make sure that each of these tables gives out only higher ids than its counter."""
    now = read(connection)
    sequences = {} if is_sqlite(connection) else _sequences(connection)
    for table, last in counters.items():
        values = {"table": table, "last": last, "sequence": sequences.get(table)}
        if last <= now.get(table, 0):
            continue
        if is_sqlite(connection):
            connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :table"), values)
            connection.execute(text("INSERT INTO sqlite_sequence VALUES (:table, :last)"), values)
        elif table in sequences:
            connection.execute(text("SELECT setval(CAST(:sequence AS regclass), :last)"), values)
