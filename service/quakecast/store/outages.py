"""Telling a store that is down or full from a bug, and not waiting long on one that is silent."""

import errno
import math
import selectors
import sqlite3
import time
from typing import Any

import psycopg
from sqlalchemy import Connection, Engine, event, exc, text

from quakecast.store.refusals import refusal

_PING_SECONDS = 2.0
_REMEMBERED_SECONDS = 2.0
_LIMITED = "quakecast under a lease"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_OUTAGES = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_READONLY,
)
_POSTGRES_OUTAGES = (
    psycopg.OperationalError,
    psycopg.InterfaceError,
    psycopg.errors.IdleInTransactionSessionTimeout,
    psycopg.errors.ReadOnlySqlTransaction,
)

# So that a host that has vanished is noticed within seconds, even in the middle of a statement.
POSTGRES_TIMEOUTS = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
}


def cause(error: BaseException) -> BaseException:
    """Return the driver's own error, which holds no statement."""
    return getattr(error, "orig", None) or error


def is_outage(error: BaseException) -> bool:
    """Return whether the same work may succeed later: the store is down, busy or full."""
    if isinstance(error, exc.TimeoutError) or getattr(error, "connection_invalidated", False):
        return True
    error = cause(error)
    if isinstance(error, OSError):
        return error.errno in _NO_ROOM
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in _SQLITE_OUTAGES
    return isinstance(error, _POSTGRES_OUTAGES) and not refusal(error)


def limit_silence(connection: Connection, seconds: float) -> None:
    """Have PostgreSQL end this transaction if its process falls silent for some time."""
    connection.execute(
        text("""SELECT set_config('idle_in_transaction_session_timeout', :limit_ms, true),
            set_config('application_name', :name, true)"""),
        {"limit_ms": f"{seconds * 1000:.0f}", "name": _LIMITED},
    )


def end_silent(connection: Connection, seconds: float) -> None:
    """End those limited transactions that fell silent partway through sending a statement.

    PostgreSQL counts them as active, and would keep their locks for hours.
    """
    connection.execute(
        text("""SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE datname = current_database() AND usename = current_user
                AND application_name = :name AND state = 'active' AND wait_event = 'ClientRead'
                AND extract(epoch FROM clock_timestamp() - query_start) > :seconds"""),
        {"name": _LIMITED, "seconds": seconds},
    )


def fail_promptly(engine: Engine) -> None:
    """Keep callers from queueing behind a PostgreSQL that takes connections and never answers."""
    timed_out_at = -math.inf

    def connect(dialect: Any, _record: Any, arguments: Any, options: Any) -> Any:
        nonlocal timed_out_at
        if time.monotonic() - timed_out_at < _REMEMBERED_SECONDS:
            raise psycopg.OperationalError("the server did not answer a moment ago")
        try:
            return dialect.connect(*arguments, **options)
        except psycopg.errors.ConnectionTimeout:
            timed_out_at = time.monotonic()
            raise

    event.listen(engine, "do_connect", connect)
    event.listen(engine, "checkout", _ping)


def _ping(connection: psycopg.Connection[Any], _record: Any, _proxy: Any) -> None:
    """Have the pool replace its connections unless this one answers. Its own ping never ends."""
    link = connection.pgconn
    try:
        link.send_query(b"")
        with selectors.DefaultSelector() as selector:
            selector.register(link.socket, selectors.EVENT_READ)
            while link.is_busy() or link.get_result() is not None:
                if link.is_busy():
                    if not selector.select(_PING_SECONDS):
                        raise exc.InvalidatePoolError("the server does not answer")
                    link.consume_input()
    except psycopg.Error:
        raise exc.InvalidatePoolError("the connection is lost") from None
    if connection.closed:
        raise exc.InvalidatePoolError("the connection is closed")
