"""Keeps encoded maps, as an issued forecast never changes and encoding one is slow."""

import threading
from collections import OrderedDict
from collections.abc import Callable


class ByteCache:
    """The most recently used answers, up to a total size."""

    def __init__(self, capacity_bytes: int) -> None:
        self._room_bytes = self._capacity_bytes = capacity_bytes
        self._entries: OrderedDict[str, bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str, make: Callable[[], bytes]) -> bytes:
        """Return the bytes under a key, making them if need be."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        body = make()
        with self._lock:
            if key not in self._entries and len(body) <= self._capacity_bytes / 4:
                self._entries[key] = body
                self._room_bytes -= len(body)
                while self._room_bytes < 0:
                    self._room_bytes += len(self._entries.popitem(last=False)[1])
        return body
