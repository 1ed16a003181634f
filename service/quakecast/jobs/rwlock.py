"""Letting a worker's threads run side by side, or one of them alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class ReadersWriterLock:
    """A lock that many may share. One that waits to hold it alone goes before later comers."""

    def __init__(self) -> None:
        self._door = threading.Lock()
        self._left = threading.Condition()
        self._inside = 0

    @contextmanager
    def take(self, alone: bool) -> Iterator[None]:
        """Wait for a turn, and hold it for the block."""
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
