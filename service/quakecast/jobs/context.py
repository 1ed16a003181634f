"""What a job's code works with, and what it hands back."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.events import Snapshot
from quakecast.core.intermediate import Computed, Intermediate
from quakecast.core.surface import Surface
from quakecast.core.time import SECOND_US
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.models.registry import parse_model
from quakecast.store import events, intermediates, surfaces, tasks
from quakecast.store.catalogs import Pin
from quakecast.store.database import Database


class Stopping(Exception):
    """The worker is shutting down."""


@dataclass(frozen=True)
class Split:
    """Chunks for any worker to take. The lead runs again once they are done.

    `share` is their part of the job's remaining time, and `notes` is kept for the lead.
    """

    stage: str
    chunks: Sequence[Json]
    share: float
    notes: Json


@dataclass(frozen=True)
class Handler:
    """What one type of job does. Both parts may be run again from the start at any time.

    `keep` stores what else an outcome holds, in the transaction that ends the job, and returns
    the result as it should then read.
    """

    lead: Callable[["Context"], Split | Outcome]
    chunk: Callable[["Context", Json], None] | None = None
    keep: Callable[[Connection, "Context", Outcome], Json] | None = None


def leased_write(database: Database, lease_us: int) -> AbstractContextManager[Connection]:
    """Open a worker's transaction. One that freezes inside it loses its locks with its lease."""
    return database.write(idle_seconds=max(lease_us / SECOND_US, 1.0))


@lru_cache(maxsize=6)
def _snapshot(database: Database, pin: Pin, lowest_mag: float) -> Snapshot:
    with database.read() as connection:
        return events.snapshot(connection, pin, lowest_mag)


@lru_cache(maxsize=8)
def _surface(database: Database, name: str, checksum: str) -> Surface:
    with database.read() as connection:
        return surfaces.load(connection, name, checksum)


class Context:
    """One claimed task's view of the store. It is also the task's Workspace."""

    def __init__(self, database: Database, claim: tasks.Claim, stopping: threading.Event) -> None:
        self.database, self.claim = database, claim
        self.progress = 0.0
        self.lost = threading.Event()
        self._stopping = stopping

    def checkpoint(self) -> None:
        """Raise if the job was cancelled or the worker is shutting down."""
        if self.lost.is_set():
            raise tasks.LeaseLost
        if self._stopping.is_set():
            raise Stopping

    def _write(self) -> AbstractContextManager[Connection]:
        return leased_write(self.database, self.claim.lease_us)

    @contextmanager
    def fenced(self) -> Iterator[Connection]:
        """Open a transaction that commits only while this worker holds the task."""
        with self._write() as connection:
            tasks.fence(connection, self.claim)
            yield connection

    def catalogs(self) -> Catalogs:
        """Return the catalogs at the revisions that the plan has pinned."""
        database, plan = self.database, self.claim.plan
        pins = plan["catalogs"]
        return Catalogs(
            lambda name, lowest_mag: _snapshot(database, Pin.from_json(pins[name]), lowest_mag),
            self.claim.requested_us,
            {name: _surface(database, name, pin) for name, pin in plan.get("surfaces", {}).items()},
            {
                name: parse_model(one["config"])
                for name, one in plan.get("other_models", {}).items()
            },
        )

    def fetch(self, wanted: Intermediate) -> Computed:
        """Return an intermediate. Its key says all that it is, so storing it needs no fence."""
        while True:
            with self.database.read() as connection:
                if stored := intermediates.get(connection, wanted.key):
                    return stored
            self.checkpoint()
            computed = wanted.compute(self)
            row = intermediates.encode(wanted.key, computed)
            with self._write() as connection:
                if intermediates.put(connection, row):
                    return computed

    def summaries(self, wanted: Sequence[Intermediate]) -> dict[str, Json]:
        """Return the summaries of those intermediates that are stored, by key."""
        keys = [item.key for item in wanted]
        with self.database.read() as connection:
            return intermediates.summaries(connection, keys)

    def fetch_each(self, wanted: Sequence[Intermediate]) -> None:
        """Make sure that some intermediates are stored, reporting progress."""
        for done, item in enumerate(wanted, start=1):
            self.fetch(item)
            self.progress = done / len(wanted)
