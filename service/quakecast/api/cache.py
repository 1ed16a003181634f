"""What an API process keeps in memory, and how it knows that it still holds.

Nothing expires by time. Every request compares the stamps of its model and catalogs with the
store's, so a change made through any process shows in the next answer of all of them.
"""

import sys
import threading
from bisect import bisect_right, insort
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, is_dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from sqlalchemy import Connection

from quakecast.api.freshness import version_reader
from quakecast.core.forecast import Forecast
from quakecast.jobs.service import Service
from quakecast.queries.model_view import ModelState, ModelView
from quakecast.store import forecasts, timeline
from quakecast.store.forecasts import IssuedForecast

_Value = TypeVar("_Value")
_ENTRY_BYTES = 400
_MAX_SPANS = 1024
_PLAIN = frozenset((str, bytes, float, int, bool, type(None)))


class Miss(Exception):
    """The answer needs the store or some computing, which the event loop must not wait for."""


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
    """The most recently used values, up to a total size."""

    def __init__(self, capacity_bytes: int) -> None:
        self._room_bytes = self._capacity_bytes = capacity_bytes
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._making: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> Any:
        """Return the value under a key, or raise Miss."""
        with self._lock:
            if key not in self._entries:
                raise Miss
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: object, extra_bytes: int = 0) -> None:
        """Keep a value, if it fits at all."""
        size = size_bytes(value) + size_bytes(key) + _ENTRY_BYTES + extra_bytes
        with self._lock:
            self._room_bytes += self._entries.pop(key, (None, 0))[1]
            if size <= self._capacity_bytes:
                self._entries[key] = value, size
                self._room_bytes -= size
            while self._room_bytes < 0:
                self._room_bytes += self._entries.popitem(last=False)[1][1]

    def get(self, key: Hashable, make: Callable[[], _Value], may_wait: bool = True) -> _Value:
        """Return the value under a key. Of many who want a missing one, one makes it."""
        value: _Value
        try:
            value = self.peek(key)
            return value
        except Miss:
            if not may_wait:
                raise
        with self._lock:
            turn = self._making.setdefault(key, threading.Lock())
        with turn:
            try:
                value = self.peek(key)
            except Miss:
                self.put(key, value := make())
            finally:
                with self._lock:
                    self._making.pop(key, None)
        return value


@dataclass
class _Entry:
    """A situation, and the spans of time for which it is known which forecast is in force."""

    state: ModelState
    spans: list[tuple[int, int]] = field(default_factory=list)
    # What is derived from the situation is kept under this, and is out of reach once it is gone.
    token: object = field(default_factory=object)


def _content_key(issued: IssuedForecast, attachments: bool) -> Hashable:
    # The time tells forecasts apart that share an id, after a store was restored.
    return issued.id, issued.provenance["made_at"], attachments


class Memory:
    """The caches of one process."""

    def __init__(self, service: Service) -> None:
        self.database, capacity_bytes = service.database, service.settings.cache_bytes
        self.loaded = ByteCache(capacity_bytes // 2)
        self.encoded = ByteCache(capacity_bytes * 3 // 8)
        self.small = ByteCache(capacity_bytes // 8)
        self._stamps = version_reader(service.database)

    async def answer(self, name: str, work: Callable[["CachedView"], _Value]) -> _Value:
        """Do some work on a model as it is now: at once if all that it needs is at hand."""
        try:
            entry: _Entry = self.small.peek(("view", name))
        except Miss:
            return await run_in_threadpool(self._anew, name, work)
        if await self._stamps.read(entry.state.subjects) != entry.state.stamps:
            return await run_in_threadpool(self._anew, name, work)
        try:
            return work(CachedView(self, entry, may_wait=False))
        except Miss:
            return await run_in_threadpool(work, CachedView(self, entry, may_wait=True))

    def load(self, connection: Connection, forecast_id: int, attachments: bool = True) -> Forecast:
        """Return a forecast's content, on a thread that has a connection."""
        read = partial(forecasts.load, connection, forecast_id, attachments)
        issued = forecasts.by_ids(connection, [forecast_id]).get(forecast_id)
        return self.loaded.get(_content_key(issued, attachments), read) if issued else read()

    def _anew(self, name: str, work: Callable[["CachedView"], _Value]) -> _Value:
        with self.database.read() as connection:
            entry = _Entry(ModelState.read(connection, name))
        self.small.put(("view", name), entry, extra_bytes=_MAX_SPANS * 128)
        return work(CachedView(self, entry, may_wait=True))


def memory_of(request: Request) -> Memory:
    """Return the caches of the application that got a request."""
    state = request.app.state
    if not hasattr(state, "memory"):
        state.memory = Memory(state.service)
    memory: Memory = state.memory
    return memory


class CachedView(ModelView):
    """A shelf that reads each thing once. Unless it may wait, it raises Miss rather than read."""

    def __init__(self, memory: Memory, entry: _Entry, may_wait: bool) -> None:
        super().__init__(entry.state, memory.database.read)
        self._memory, self._entry, self._may_wait = memory, entry, may_wait

    def derived(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        return self._memory.small.get((self._entry.token, key), make, self._may_wait)

    def computed(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        # A thread would cost more than the work. Whatever `make` has to read still raises Miss.
        # Not `get`: the event loop must never wait on a thread that is making the same value.
        small, key = self._memory.small, (self._entry.token, key)
        value: _Value
        try:
            value = small.peek(key)
        except Miss:
            small.put(key, value := make())
        return value

    def served(self, at_us: int | None) -> IssuedForecast | None:
        if at_us is None:
            return super().served(None)
        # Times such as "now" never repeat, but all those between two edges have one answer.
        issued = super().served(self._span_start_us(at_us))
        # The edges and the forecast are two readings, and the store may have changed between.
        return super().served(at_us) if issued and issued.period.end_us <= at_us else issued

    def _span_start_us(self, at_us: int) -> int:
        spans = self._entry.spans
        index = bisect_right(spans, (at_us, 2**63)) - 1
        if index >= 0 and at_us < spans[index][1]:
            return spans[index][0]
        span = self.read(("steady", at_us), lambda c: timeline.steady(c, self.model, at_us))
        # A copy, as other threads may be searching the list.
        spans = spans[:] if len(spans) < _MAX_SPANS else []
        insort(spans, (span.start_us, span.end_us))
        self._entry.spans = spans
        return span.start_us

    def load(self, issued: IssuedForecast, attachments: bool = True) -> Forecast:
        read, key = super().load, _content_key(issued, attachments)
        return self._memory.loaded.get(key, lambda: read(issued, attachments), self._may_wait)

    def encoded(self, tag: str, encode: Callable[[], bytes]) -> bytes:
        """Return the bytes that an entity tag stands for."""
        return self._memory.encoded.get(tag, encode, self._may_wait)

    def alone_in_its_second(self, issued: IssuedForecast, at_us: int | None) -> bool:
        """Return whether no other forecast for a time, or at all, has this one's Last-Modified."""
        return self.read(
            ("alone", issued.id, at_us),
            lambda connection: not forecasts.has_twin(connection, self.model, issued, at_us),
        )
