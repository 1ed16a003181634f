"""A thread-safe LRU cache that is bounded by bytes."""

import sys
import threading
from collections.abc import Callable, Hashable
from dataclasses import is_dataclass
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache
from pydantic import BaseModel

_Value = TypeVar("_Value")
_ENTRY_BYTES = 400
_PLAIN = frozenset((str, bytes, float, int, bool, type(None)))


class Miss(Exception):
    """A cache miss. Filling it takes the store or some computing, so not on the event loop."""


def size_bytes(value: Any) -> int:
    """Return about how much memory a value holds, with all that is in it."""
    if type(value) in _PLAIN:
        return sys.getsizeof(value)
    if isinstance(value, np.ndarray):
        return value.nbytes + 128
    parts: Any = ()
    if isinstance(value, dict):
        parts = value.values()
    elif isinstance(value, list | tuple):
        parts = value
    elif is_dataclass(value) or isinstance(value, BaseModel):
        parts = vars(value).values()
    return sys.getsizeof(value) + sum(map(size_bytes, parts))


class ByteCache:
    def __init__(self, capacity_bytes: int) -> None:
        self._entries = LRUCache[Hashable, tuple[Any, int]](capacity_bytes, itemgetter(1))
        self._making: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> Any:
        """Return the value under a key, or raise Miss."""
        try:
            with self._lock:
                return self._entries[key][0]
        except KeyError:
            raise Miss from None

    def put(self, key: Hashable, value: object, extra_bytes: int = 0) -> None:
        """Keep a value, if it fits at all."""
        size = size_bytes(value) + size_bytes(key) + _ENTRY_BYTES + extra_bytes
        with self._lock:
            if size <= self._entries.maxsize:
                self._entries[key] = value, size
            else:
                self._entries.pop(key, None)

    def get(self, key: Hashable, make: Callable[[], _Value], may_wait: bool = True) -> _Value:
        """Return the value under a key. Single flight: one thread makes a missing one for all."""
        value: _Value
        try:
            value = self.peek(key)
            return value
        except Miss:
            if not may_wait:
                raise
        with self._lock:
            making = self._making.setdefault(key, threading.Lock())
        with making:
            try:
                value = self.peek(key)
            except Miss:
                self.put(key, value := make())
            finally:
                with self._lock:
                    self._making.pop(key, None)
        return value
