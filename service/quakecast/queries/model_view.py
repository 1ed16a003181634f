"""A model as it stands, and the way to its forecasts."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy import Connection

from quakecast.core.forecast import Forecast
from quakecast.live.feed import shortfalls
from quakecast.models.base import ModelConfig
from quakecast.store import cache_versions, feeds, forecasts, models
from quakecast.store.cache_versions import CacheVersions
from quakecast.store.catalogs import Pin
from quakecast.store.feeds import Health
from quakecast.store.forecasts import IssuedForecast

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class ModelState:
    """A model with the catalogs that it reads. It holds while the subjects keep these stamps."""

    model: models.StoredModel
    pins: dict[str, Pin]
    feeds: list[Health]
    feed_shortfalls: list[str]
    subjects: tuple[str, ...]
    stamps: CacheVersions

    @classmethod
    def read(cls, connection: Connection, name: str) -> "ModelState":
        """Read each stamp before what it stands for, so that a change between them shows."""
        own = cache_versions.of_model(name)
        found = cache_versions.read(connection, [own])
        model = models.get(connection, name)
        names = sorted(set(model.config.catalogs().values()))
        others = [cache_versions.of_catalog(catalog) for catalog in names]
        found |= cache_versions.read(connection, others)
        followed = feeds.healths(connection, names)
        pins, lacking = model.pins(connection), shortfalls(connection, model.config)
        return cls(model, pins, followed, lacking, (own, *others), found)

    def stalled(self, now_us: int) -> list[Health]:
        """Return the feeds that are stale."""
        return [health for health in self.feeds if health.stale(now_us)]


class ModelView:
    """Reads what it is asked for from the store. The API's subclass keeps what it has read."""

    def __init__(
        self, state: ModelState, connect: Callable[[], AbstractContextManager[Connection]]
    ) -> None:
        self.state, self.model, self._connect = state, state.model, connect

    def derived(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Return something that the situation and the key decide."""
        return make()

    def computed(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Return `derived` of something that is quick to make from what this shelf gives."""
        return make()

    def read(self, key: Hashable, query: Callable[[Connection], _Value]) -> _Value:
        def run() -> _Value:
            with self._connect() as connection:
                return query(connection)

        return self.derived(key, run)

    def served(self, at_us: int | None) -> IssuedForecast | None:
        """Return the forecast in force at a time, or the latest."""
        return self.read(("served", at_us), lambda c: forecasts.served(c, self.model, at_us))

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
        with self._connect() as connection:
            return forecasts.load(connection, issued.id, attachments)
