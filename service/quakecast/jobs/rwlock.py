"""A readers-writer lock: a worker's tasks run side by side, or one of them alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class ReadersWriterLock:
    """A writer that is waiting goes before readers that come later, so it never starves."""

    def __init__(self) -> None:
        self._door = threading.Lock()
        self._left = threading.Condition()
        self._inside = 0

    @contextmanager
    def take(self, alone: bool) -> Iterator[None]:
        """Hold the lock for the block: as the writer if `alone`, or else as a reader."""
        if alone:
            with self._door:
                with self._left:
                    self._left.wait_for(lambda: not self._inside)
                yield
            return
        with self._door, self._left:
            self._inside += 1
        try:
            yield
        finally:
            with self._left:
                self._inside -= 1
                self._left.notify_all()
