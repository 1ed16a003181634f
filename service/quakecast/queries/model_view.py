"""A cached read view of a model and its forecasts."""

import threading
from bisect import bisect_right, insort
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from quakecast.core.forecast import Forecast
from quakecast.live.feed import shortfalls
from quakecast.models.base import ModelConfig
from quakecast.queries.byte_cache import ByteCache, Miss
from quakecast.store import cache_versions, feeds, forecasts, models, timeline
from quakecast.store.catalogs import Pin
from quakecast.store.database import Database
from quakecast.store.feeds import Health
from quakecast.store.forecasts import IssuedForecast

_Value = TypeVar("_Value")
MAX_SPANS = 1024
_LARGE_BYTES = 32_000_000


@dataclass
class ModelState:
    """A model and the catalogs that it reads, valid while `subjects` keep these cache versions."""

    model: models.StoredModel
    pins: dict[str, Pin]
    feeds: list[Health]
    feed_shortfalls: list[str]
    subjects: tuple[str, ...]
    versions: cache_versions.CacheVersions
    # Spans of time within which the forecast in force is known not to change.
    spans: list[tuple[int, int]] = field(default_factory=list)
    # Part of the key of every derived value, so that a new state invalidates them all.
    token: object = field(default_factory=object)

    @classmethod
    def read(cls, connection: Connection, name: str) -> "ModelState":
        """Read each cache version before its subject, so that a change between the two shows."""
        own = cache_versions.of_model(name)
        found = cache_versions.read(connection, [own])
        model = models.get(connection, name)
        names = sorted(set(model.config.catalogs().values()))
        others = [cache_versions.of_catalog(catalog) for catalog in names]
        found |= cache_versions.read(connection, others)
        followed = feeds.healths(connection, names)
        pins, lacking = model.pins(connection), shortfalls(connection, model.config)
        return cls(model, pins, followed, lacking, (own, *others), found)


def _content_key(issued: IssuedForecast, attachments: bool) -> Hashable:
    # The time tells forecasts apart that share an id, after a store was restored.
    return issued.id, issued.provenance["made_at"], attachments


def loaded_bytes(issued: IssuedForecast) -> int:
    """Return roughly how much memory a forecast's content takes."""
    description = issued.description
    per_cell = 1 + len(description["layers"]) + len(description.get("mag_edges", ()))
    return int(8 * per_cell * description["grid"]["rows"] * description["grid"]["columns"])


class Caches:
    """Decoded forecasts, response bodies and small values, apart so that none evicts another."""

    def __init__(self, database: Database, capacity_bytes: int) -> None:
        self.database = database
        self.loaded = ByteCache(capacity_bytes // 2)
        self.encoded = ByteCache(capacity_bytes * 3 // 8)
        self.small = ByteCache(capacity_bytes // 8)
        # Decoding takes twice a forecast's size, so large ones take turns.
        self.decoding_large = threading.Lock()

    def load(self, connection: Connection, forecast_id: int, attachments: bool = True) -> Forecast:
        """Return a forecast's content, on a thread that has a connection."""
        read = partial(forecasts.load, connection, forecast_id, attachments)
        issued = forecasts.by_ids(connection, [forecast_id]).get(forecast_id)
        return self.loaded.get(_content_key(issued, attachments), read) if issued else read()


class ModelView:
    """Reads each thing from the store once. Unless it may wait, it raises Miss rather than read."""

    def __init__(self, caches: Caches, state: ModelState, may_wait: bool) -> None:
        self.state, self.model = state, state.model
        self._caches, self._may_wait = caches, may_wait

    def derived(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Memoise a value that depends only on the model's state and the key."""
        return self._caches.small.get((self.state.token, key), make, self._may_wait)

    def computed(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Like `derived`, but made even on the event loop, as a thread would cost more."""
        # Not `get`: the event loop must never wait on a thread that is making the same value.
        small, key = self._caches.small, (self.state.token, key)
        value: _Value
        try:
            value = small.peek(key)
        except Miss:
            small.put(key, value := make())
        return value

    def on_a_thread(self) -> "ModelView":
        return ModelView(self._caches, self.state, may_wait=True)

    def encoded(self, etag: str, encode: Callable[[], bytes | None]) -> bytes | None:
        return self._caches.encoded.get(etag, encode, self._may_wait)

    def kept(self, etag: str) -> bytes | None:
        try:
            body: bytes | None = self._caches.encoded.peek(etag)
        except Miss:
            return None
        return body

    def read(self, key: Hashable, query: Callable[[Connection], _Value]) -> _Value:
        """Memoise a query, as `derived` does."""
        return self.derived(key, lambda: self._run(query))

    def _run(self, query: Callable[[Connection], _Value]) -> _Value:
        with self._caches.database.read() as connection:
            return query(connection)

    def served(self, at_us: int | None, days: float | None = None) -> IssuedForecast | None:
        """Return the forecast in force at a time, or the latest, of any length or of one."""
        if at_us is None:
            return self._served(None, days)
        # Times such as "now" never repeat, but all those between two edges have one answer.
        issued = self._served(self._span_start_us(at_us), days)
        # The edges and the forecast are two readings, and the store may have changed between.
        return self._served(at_us, days) if issued and issued.period.end_us <= at_us else issued

    def _served(self, at_us: int | None, days: float | None) -> IssuedForecast | None:
        def query(connection: Connection) -> IssuedForecast | None:
            chosen = timeline.served_id(connection, self.model, at_us, days)
            return None if chosen is None else forecasts.by_ids(connection, [chosen]).get(chosen)

        return self.read(("served", at_us, days), query)

    def beside(self, issued: IssuedForecast) -> list[IssuedForecast]:
        """Return the forecasts of each length that start with one, shortest first."""

        def query(connection: Connection) -> list[IssuedForecast]:
            start = issued.model_version, issued.period.start_us
            ids = timeline.sharing_a_start(connection, self.model, *start)
            found = forecasts.by_ids(connection, ids)
            return [found[one] for one in ids if one in found] or [issued]

        return self.read(("beside", issued.id), query)

    def _span_start_us(self, at_us: int) -> int:
        spans = self.state.spans
        index = bisect_right(spans, (at_us, 2**63)) - 1
        if index >= 0 and at_us < spans[index][1]:
            return spans[index][0]
        span = self.read(("steady", at_us), lambda c: timeline.steady(c, self.model, at_us))
        # A copy, as other threads may be searching the list.
        spans = spans[:] if len(spans) < MAX_SPANS else []
        insort(spans, (span.start_us, span.end_us))
        self.state.spans = spans
        return span.start_us

    def version_at(self, start_us: int, version: int) -> IssuedForecast | None:
        """Return one of the forecasts that share a start."""
        key = "version", start_us, version
        return self.read(key, lambda c: forecasts.version_at(c, self.model, start_us, version))

    def made_by(self, issued: IssuedForecast) -> ModelConfig:
        """Return the settings that a forecast was made with."""
        name, version = self.model.name, issued.model_version
        if version == self.model.version:
            return self.model.config
        return self.read(("model", version), lambda c: models.get(c, name, version).config)

    def load(self, issued: IssuedForecast, attachments: bool = True) -> Forecast:
        """Return a forecast's content, or with no attachments at least its map."""
        issued.require_map()

        def read() -> Forecast:
            is_large = attachments and loaded_bytes(issued) > _LARGE_BYTES
            with self._caches.decoding_large if is_large else nullcontext():
                return self._run(lambda c: forecasts.load(c, issued.id, attachments))

        return self._caches.loaded.get(_content_key(issued, attachments), read, self._may_wait)
