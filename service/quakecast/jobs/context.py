"""A task's context, and the handler that a worker calls with it."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial

from cachetools import LRUCache, cached
from sqlalchemy import Connection

from quakecast.core.arrays import Json, content_key
from quakecast.core.events import Snapshot
from quakecast.core.intermediate import Computed, Intermediate
from quakecast.core.surface import Surface
from quakecast.core.time import SECOND_US
from quakecast.experiments.base import Catalogs, Known, Outcome
from quakecast.experiments.limits import Limits
from quakecast.models.base import ModelConfig
from quakecast.models.registry import load_model, runnable
from quakecast.store import catalogs, events, intermediates, surfaces, tasks
from quakecast.store.catalogs import Pin
from quakecast.store.database import Database

# What a worker keeps between tasks: some 400 MB of events, and 160 MB of slab surfaces.
_SNAPSHOT_EVENTS, _SURFACE_NODES = 2_500_000, 20_000_000
# Each poll of a feed may make a revision, so a worker's memory would grow for months without this.
MAX_SNAPSHOTS = 8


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
    """What a task does. `lead` and `chunk` must be idempotent, as either may be run again.

    `keep` stores what else an outcome holds, in the transaction that ends the job, and returns
    the result as it should then read.
    """

    lead: Callable[["Context"], Split | Outcome]
    chunk: Callable[["Context", Json], None] | None = None
    keep: Callable[[Connection, "Context", Outcome], Json] | None = None


def leased_write(database: Database, lease_us: int) -> AbstractContextManager[Connection]:
    """Open a worker's transaction. A worker that stalls in it loses its locks with its lease."""
    return database.write(idle_seconds=max(lease_us / SECOND_US, 1.0))


def _room_taken(snapshot: Snapshot) -> int:
    return max(len(snapshot.events), _SNAPSHOT_EVENTS // MAX_SNAPSHOTS)


@cached(LRUCache(_SNAPSHOT_EVENTS, _room_taken), lock=threading.Lock())
def _snapshot(database: Database, pin: Pin, lowest_mag: float) -> Snapshot:
    with database.read() as connection:
        return events.snapshot(connection, pin, lowest_mag)


@cached(LRUCache(_SURFACE_NODES, lambda surface: surface.depth_km.size), lock=threading.Lock())
def _surface(database: Database, name: str, checksum: str) -> Surface:
    with database.read() as connection:
        return surfaces.load(connection, name, checksum)


def planned_model(planned: Json) -> ModelConfig:
    """Return the model that a plan has pinned, unless this worker lacks its package."""
    return runnable(load_model(planned["config"], planned.get("package")))


class Context:
    """One claimed task's view of the store. It is also the task's Workspace."""

    def __init__(self, database: Database, claim: tasks.Claim, stopping: threading.Event) -> None:
        self.database, self.claim = database, claim
        self.progress = 0.0
        # By stage, how much the job has had to compute and how much it found stored.
        self.work: Json = {name: one for name, one in claim.notes.items() if isinstance(one, dict)}
        self.lost = threading.Event()
        self._stopping = stopping

    def checkpoint(self) -> None:
        """Raise if the job was cancelled or the worker is shutting down."""
        if self.lost.is_set():
            raise tasks.LeaseLost
        if self._stopping.is_set():
            raise Stopping

    @contextmanager
    def fenced(self) -> Iterator[Connection]:
        """Open a transaction that commits only while this worker's fencing token is current."""
        with leased_write(self.database, self.claim.lease_us) as connection:
            tasks.fence(connection, self.claim)
            yield connection

    def catalogs(self) -> Catalogs:
        database, plan = self.database, self.claim.plan
        pins = plan["catalogs"]
        return Catalogs(
            lambda name, lowest_mag: _snapshot(database, Pin.from_json(pins[name]), lowest_mag),
            self.claim.requested_us,
            {name: _surface(database, name, pin) for name, pin in plan.get("surfaces", {}).items()},
            {name: planned_model(one) for name, one in plan.get("other_models", {}).items()},
            Limits(**plan.get("limits", {})),
        )

    def known_at(self, name: str, times_us: Sequence[int]) -> list[Known]:
        """Return a catalog as it was known at each time, up to the job's own revision."""
        latest = self.claim.plan["catalogs"][name]["revision"]
        with self.database.read() as connection:
            pins = [catalogs.pin(connection, name, latest, time_us) for time_us in times_us]
        return [
            Known(
                pin.revision,
                pin.coverage,
                content_key(pin.to_json()),
                partial(_snapshot, self.database, pin),
            )
            for pin in pins
        ]

    def fetch(self, wanted: Intermediate) -> Computed:
        """Return an intermediate. It is content-addressed, so storing it needs no fencing token."""
        while True:
            with self.database.read() as connection:
                if stored := intermediates.get(connection, wanted.key):
                    return stored
            self.checkpoint()
            computed = wanted.compute(self)
            row = intermediates.encode(wanted.key, computed)
            with leased_write(self.database, self.claim.lease_us) as connection:
                if intermediates.put(connection, row):
                    return computed

    def stored(self, wanted: Sequence[Intermediate]) -> dict[str, Json]:
        keys = [item.key for item in wanted]
        with self.database.read() as connection:
            return intermediates.summaries(connection, keys)

    def summaries(self, wanted: Sequence[Intermediate]) -> dict[str, Json]:
        found = self.stored(wanted)
        return found | {one.key: self.fetch(one).summary for one in wanted if one.key not in found}
