"""Settings that keep each database quick on a large catalog. None changes a result."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from sqlalchemy import Connection

from quakecast.store.database import Database, is_sqlite

_LARGE_WRITE_ROWS = 10_000
_LARGE_CACHE_KIB = 128 * 1024


@contextmanager
def planner_off(connection: Connection, feature: Literal["enable_sort", "jit"]) -> Iterator[None]:
    """Turn a feature of PostgreSQL's planner off. After an error, the rollback restores it."""
    if is_sqlite(connection):
        yield
        return
    connection.exec_driver_sql(f"SET LOCAL {feature} = off")
    yield
    connection.exec_driver_sql(f"SET LOCAL {feature} TO DEFAULT")


@contextmanager
def large_cache(connection: Connection) -> Iterator[None]:
    """Let SQLite hold the index of ids in memory, as a file's ids land all over it."""
    if not is_sqlite(connection):
        yield
        return
    usual = connection.exec_driver_sql("PRAGMA cache_size").scalar_one()
    connection.exec_driver_sql(f"PRAGMA cache_size = -{_LARGE_CACHE_KIB}")
    try:
        yield
    finally:
        connection.exec_driver_sql(f"PRAGMA cache_size = {usual:d}")


def refresh_statistics(connection: Connection, rows_written: int) -> None:
    """After a large write, have PostgreSQL plan anew, and not wait for autovacuum to ask it."""
    if rows_written >= _LARGE_WRITE_ROWS and not is_sqlite(connection):
        planned_by = "catalog_id, event_id, added_in, removed_in, time_us"
        connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) events ({planned_by})")


def shrink(database: Database) -> None:
    """Give the room of intermediates and maps back to the disk. Otherwise it is only reused."""
    with database.engine.connect() as connection:
        if is_sqlite(connection):
            connection.exec_driver_sql("VACUUM")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        else:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql("VACUUM FULL intermediates, forecasts")
