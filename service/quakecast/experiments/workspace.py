"""A workspace for running models with no server."""

import os
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import orjson

from quakecast.core.arrays import Json, pack, unpack
from quakecast.core.errors import InputError
from quakecast.core.intermediate import Computed, Intermediate, Stage
from quakecast.core.pieces import interruptible
from quakecast.experiments.base import Outcome, Staged

OnProgress = Callable[[str, int, int], None]
"""Is told a stage's name, how much of it is done, and how much there is."""

_SUMMARY = "__summary__"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder: {error.strerror}") from None


class LocalWorkspace:
    """Keeps intermediates in memory and, if given a folder, on disk for later runs."""

    def __init__(self, folder: Path | None = None, threads: int | None = None) -> None:
        self._folder, self._threads = folder, threads or usable_cores()
        self._held: dict[str, Computed] = {}
        self.progress = 0.0
        self._stopping = threading.Event()
        if self._threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}")
        if folder:
            make_folder(folder)

    def fetch(self, wanted: Intermediate) -> Computed:
        if computed := self._held.get(wanted.key) or self._read(wanted.key):
            return computed
        with interruptible(self.checkpoint):
            computed = wanted.compute(self)
        if self._folder:
            summary = np.frombuffer(orjson.dumps(computed.summary), dtype=np.uint8)
            # Renamed into place, so that an interrupted run leaves no half of a file.
            partial = self._folder / f"{wanted.key}.{os.getpid()}.{threading.get_ident()}.part"
            partial.write_bytes(pack(computed.arrays | {_SUMMARY: summary}))
            partial.replace(self._folder / f"{wanted.key}.npz")
        return self._hold(wanted.key, computed)

    def _read(self, key: str) -> Computed | None:
        # A file that is absent or damaged is simply computed again.
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            if self._folder:
                arrays = unpack((self._folder / f"{key}.npz").read_bytes())
                summary = orjson.loads(arrays.pop(_SUMMARY).tobytes())
                return self._hold(key, Computed(summary, arrays))
        return None

    def _hold(self, key: str, computed: Computed) -> Computed:
        # Fits are small and read often. A large value is read once, and the disk has it.
        if not self._folder or sum(array.nbytes for array in computed.arrays.values()) < 1e6:
            self._held[key] = computed
        return computed

    def stored(self, wanted: Sequence[Intermediate]) -> dict[str, Json]:
        found = {item.key: self._held.get(item.key) or self._read(item.key) for item in wanted}
        return {key: computed.summary for key, computed in found.items() if computed}

    def summaries(self, wanted: Sequence[Intermediate]) -> dict[str, Json]:
        return {item.key: self.fetch(item).summary for item in wanted}

    def checkpoint(self) -> None:
        """Stop a thread whose run has failed or been interrupted."""
        if self._stopping.is_set():
            raise CancelledError

    def run(self, work: Staged, on_progress: OnProgress | None = None) -> Outcome:
        self.complete(work.stages(self), on_progress)
        return work.finish(self)

    def complete(self, stages: Iterable[Stage], on_progress: OnProgress | None = None) -> None:
        self._stopping.clear()
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                for stage in stages:
                    for done, _ in enumerate(pool.map(self.fetch, stage.wanted), start=1):
                        if on_progress:
                            on_progress(stage.name, done, len(stage.wanted))
            except BaseException:
                self._stopping.set()
                pool.shutdown(cancel_futures=True)
                raise
