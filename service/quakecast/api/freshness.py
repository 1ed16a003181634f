"""Reading cache versions on the event loop. A query on a thread would triple the cost of a poll.

A reader gives versions that were read after it was asked, and so after every earlier commit. It
gives None when it cannot say, and its caller then asks the store in the usual way.
"""

import asyncio
import sqlite3
from collections.abc import Sequence
from typing import Any

import psycopg

from quakecast.store.cache_versions import CacheVersions
from quakecast.store.database import BACKEND_PID, Database, adapt_to_pooler
from quakecast.store.outages import POSTGRES_TIMEOUTS

_QUERY = "SELECT subject, changed_us FROM stamps WHERE subject IN ({})"
_PATIENCE_SECONDS = 2.0
_Waiter = tuple[Sequence[str], "asyncio.Future[CacheVersions | None]"]


class _Sqlite:
    """A reader in WAL mode waits for no writer, and takes some microseconds."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None

    async def read(self, subjects: Sequence[str]) -> CacheVersions | None:
        try:
            if self._connection is None:
                self._connection = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
            marks = ",".join("?" * len(subjects))
            return dict(self._connection.execute(_QUERY.format(marks), subjects).fetchall())
        except sqlite3.Error:
            return None


class _Postgres:
    """Batches requests that arrive during a query into the next. A query each costs 30% more."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments: dict[str, Any] = POSTGRES_TIMEOUTS | arguments | {"autocommit": True}
        self._connection: psycopg.AsyncConnection[Any] | None = None
        self._waiting: list[_Waiter] = []
        self._task: asyncio.Task[None] | None = None
        self._overdue = False

    async def read(self, subjects: Sequence[str]) -> CacheVersions | None:
        if self._overdue:
            return None
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[CacheVersions | None] = loop.create_future()
        self._waiting.append((subjects, answer))
        if self._task is None or self._task.done():
            self._task = loop.create_task(self._serve())
        return await answer

    async def _serve(self) -> None:
        while self._waiting:
            batch, self._waiting, found = self._waiting, [], None
            alarm = asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self._give_up, batch)
            try:
                found = await self._query(sorted({one for some, _ in batch for one in some}))
            except (psycopg.Error, OSError):
                broken, self._connection = self._connection, None
                if broken:
                    await broken.close()
            finally:
                alarm.cancel()
                self._overdue = False
                _hand_out(batch, found)

    def _give_up(self, batch: list[_Waiter]) -> None:
        self._overdue, waiting, self._waiting = True, self._waiting, []
        _hand_out(batch + waiting, None)

    async def _query(self, subjects: list[str]) -> CacheVersions:
        if self._connection is None:
            self._connection = await psycopg.AsyncConnection.connect(**self._arguments)
            pid_row = await (await self._connection.execute(BACKEND_PID)).fetchone()
            adapt_to_pooler(self._connection, pid_row)
        marks = ",".join(["%s"] * len(subjects))
        cursor = await self._connection.execute(_QUERY.format(marks).encode(), subjects)
        return dict(await cursor.fetchall())


def _hand_out(waiters: list[_Waiter], found: CacheVersions | None) -> None:
    for subjects, answer in waiters:
        if not answer.done():
            answer.set_result(found and {one: found[one] for one in subjects if one in found})


def version_reader(database: Database) -> _Sqlite | _Postgres:
    """Return the reader for a store. It opens one connection of its own, when first asked."""
    url, dialect = database.engine.url, database.engine.dialect
    if dialect.name == "sqlite":
        return _Sqlite(str(url.database))
    return _Postgres(dict(dialect.create_connect_args(url)[1]))
