"""Connections to SQLite or PostgreSQL, and the few things that differ between them."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import psycopg
from sqlalchemy import Connection, Table, create_engine, event, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from quakecast.core.arrays import Json
from quakecast.core.errors import DatabaseRefusedError, InputError
from quakecast.core.time import now_us
from quakecast.store.outages import POSTGRES_TIMEOUTS, cause, fail_promptly, limit_silence
from quakecast.store.refusals import refusal

_Item = TypeVar("_Item")
BACKEND_PID = b"SELECT pg_backend_pid()"


class Database:
    """A pool of connections. Queries elsewhere take a connection and never commit."""

    def __init__(self, address: str) -> None:
        try:
            url = make_url(address)
        except (ArgumentError, ValueError):
            url = make_url("unknown://")
        backend = url.get_backend_name()
        pool = {"pool_size": 10, "max_overflow": 40, "pool_timeout": 10, "hide_parameters": True}
        if backend == "sqlite" and url.database not in (None, "", ":memory:"):
            # A large upload holds the one write lock for some seconds; others wait for it.
            self.engine = create_engine(url, connect_args={"timeout": 120}, **pool)
            event.listen(self.engine, "connect", _set_up_sqlite)
        elif backend in ("postgresql", "postgres"):
            url = url.set(drivername="postgresql+psycopg")
            connect = {
                name: value for name, value in POSTGRES_TIMEOUTS.items() if name not in url.query
            }
            self.engine = create_engine(url, connect_args=connect, **pool)
            fail_promptly(self.engine)
            event.listen(self.engine, "connect", _set_up_postgres, insert=True)
        else:
            raise InputError(
                "QUAKECAST_DATABASE_URL must be postgresql://user:password@host/name "
                "or sqlite:///file"
            )

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Open a connection that blocks no writer."""
        with _naming_refusals(), self.engine.connect() as connection:
            if is_sqlite(connection):
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def frozen(self) -> Iterator[Connection]:
        """Open a connection that sees the store as at its first query, and blocks no writer."""
        with self.read() as connection:
            if not is_sqlite(connection):
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self, idle_seconds: float | None = None) -> Iterator[Connection]:
        """Open a transaction, committed if the block ends normally.

        PostgreSQL ends it and frees its locks if this process is silent for `idle_seconds`.
        """
        with _naming_refusals(), self.engine.begin() as connection:
            if is_sqlite(connection):
                # A transaction that starts as a reader cannot wait to become a writer.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif idle_seconds:
                limit_silence(connection, idle_seconds)
            yield connection

    def close(self) -> None:
        """Close every connection."""
        self.engine.dispose()


@contextmanager
def _naming_refusals() -> Iterator[None]:
    try:
        yield
    except (DBAPIError, psycopg.Error) as error:
        if message := refusal(cause(error)):
            raise DatabaseRefusedError(message) from None
        raise


def adapt_to_pooler(connection: psycopg.BaseConnection[Any], pid_row: Any) -> None:
    """Prepare no statement behind a pooler, where each transaction may meet another session.

    A pooler shows in that it makes up the process id, which then differs from `BACKEND_PID`'s.
    """
    if pid_row[0] != connection.info.backend_pid:
        connection.prepare_threshold = None


def _set_up_postgres(connection: psycopg.Connection[Any], _record: Any) -> None:
    adapt_to_pooler(connection, connection.execute(BACKEND_PID).fetchone())
    connection.rollback()


def _set_up_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None
    # SQLite does not wait when two processes turn a new file to WAL at the same moment.
    for tries_left in reversed(range(50)):
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.1)
    # The log file shrinks back after a large upload or a long backup.
    for pragma in ("synchronous=FULL", "foreign_keys=ON", f"journal_size_limit={64 * 2**20}"):
        connection.execute(f"PRAGMA {pragma}")


def is_sqlite(connection: Connection) -> bool:
    """Return whether this is the embedded store."""
    return connection.dialect.name == "sqlite"


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """Return an INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if is_sqlite(connection) else postgresql.insert(table)


def upsert_latest(connection: Connection, table: Table, rows: Sequence[Json]) -> None:
    """Insert or replace rows, but keep any that a later request wrote, by its `requested_us`."""
    statement = upsert(connection, table)
    replacing = statement.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={c.name: statement.excluded[c.name] for c in table.c if not c.primary_key},
        where=table.c.requested_us <= statement.excluded.requested_us,
    )
    connection.execute(replacing, rows)


def clock_us(connection: Connection) -> int:
    """Return the database's time, which all hosts share whatever their own clocks say."""
    if is_sqlite(connection):
        return now_us()
    query = text("SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint")
    return int(connection.execute(query).scalar_one())


def batches(items: Sequence[_Item], size: int = 5_000) -> Iterator[Sequence[_Item]]:
    """Yield runs that are short enough for an IN list."""
    return (items[start : start + size] for start in range(0, len(items), size))
