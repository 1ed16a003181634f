"""A workspace for running models with no server."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from quakecast.core.intermediate import Computed, Intermediate


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class MemoryWorkspace:
    """Keeps intermediates in memory, and computes missing ones on threads."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads or usable_cores()
        self._stored: dict[str, Computed] = {}

    def fetch(self, wanted: Intermediate) -> Computed:
        """Return an intermediate, computing it at most once."""
        if wanted.key not in self._stored:
            self._stored[wanted.key] = wanted.compute(self)
        return self._stored[wanted.key]

    def fetch_all(self, wanted: Sequence[Intermediate]) -> list[Computed]:
        """Return several intermediates, computing them side by side."""
        with ThreadPoolExecutor(self._threads) as pool:
            return list(pool.map(self.fetch, wanted))

    def checkpoint(self) -> None:
        """Go on: only the user's interrupt stops work here."""
