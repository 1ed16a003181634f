"""A content-addressed cache of costly results, which models and jobs share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from quakecast.core.arrays import Array, Json
from quakecast.core.time import Period


@dataclass(frozen=True)
class Computed:
    summary: Json
    arrays: dict[str, Array] = field(default_factory=dict)


class Workspace(Protocol):
    """Where a computation finds intermediates: a database for a job, memory in a notebook."""

    progress: float
    """How far the present piece of work has come, from 0 to 1."""

    def fetch(self, wanted: "Intermediate") -> Computed:
        """Return the stored value, computing and storing it first if there is none."""

    def stored(self, wanted: Sequence["Intermediate"]) -> dict[str, Json]:
        """Return the summaries, by key, of those intermediates that are stored."""

    def summaries(self, wanted: Sequence["Intermediate"]) -> dict[str, Json]:
        """Return the summaries of intermediates by key, computing any that are not stored."""

    def checkpoint(self) -> None:
        """Raise if the work should stop. Long computations call this often."""


@dataclass(frozen=True)
class Intermediate:
    """A content-addressed computation. Its key hashes events, settings and algorithm version."""

    period: Period
    make_key: Callable[[], str]
    compute: Callable[[Workspace], Computed]

    @cached_property
    def key(self) -> str:
        return self.make_key()


def distinct(wanted: Iterable[Intermediate]) -> list[Intermediate]:
    return list({item.key: item for item in wanted}.values())


@dataclass(frozen=True)
class Stage:
    """Intermediates that can be computed side by side, once the earlier stages are stored.

    `share` is the stage's rough part of the time that is left, for showing progress.
    """

    name: str
    wanted: Sequence[Intermediate]
    share: float
    per_chunk: int = 1
