"""The feeds table: settings, progress, and the fencing token (`turn`) of the current poller."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, delete, select, update

from quakecast.core.arrays import Json
from quakecast.core.time import SECOND_US, iso_or_none
from quakecast.store import cache_versions
from quakecast.store.database import clock_us, upsert
from quakecast.store.tables import catalogs
from quakecast.store.tables.of_feeds import feeds


@dataclass(frozen=True)
class Health:
    """A feed's freshness: when its last whole poll succeeded, and whether it is stale."""

    catalog: str
    succeeded_us: int | None
    created_us: int
    failures: int
    stale_after_seconds: float

    @classmethod
    def of(cls, catalog: str, row: Any) -> "Health":
        """Return the health in a feed's row."""
        stale_after_seconds = row.settings["stale_after_seconds"]
        return cls(catalog, row.succeeded_us, row.created_us, row.failures, stale_after_seconds)

    def age_seconds(self, now_us: int) -> float:
        """Return the time since the last whole poll, or if there was none since it was set up."""
        return max(0, now_us - (self.succeeded_us or self.created_us)) / SECOND_US

    def stale(self, now_us: int) -> bool:
        """Return whether the feed has stalled. That needs no scheduler to say so."""
        return self.age_seconds(now_us) > self.stale_after_seconds

    def describe(self, now_us: int) -> Json:
        """Return the freshness fields that responses about the catalog carry."""
        last = iso_or_none(self.succeeded_us)
        return {"catalog": self.catalog, "stale": self.stale(now_us), "last_success_at": last}

    def warning(self) -> str:
        """Return the warning that responses carry while the feed is stale."""
        since = f" since {iso_or_none(self.succeeded_us)}" if self.succeeded_us else " yet"
        return (
            f"The feed of catalog '{self.catalog}' is stale: it has not been read up to the "
            f"present{since}, so recent earthquakes may be missing. "
            f"GET /v1/catalogs/{self.catalog}/feed says why."
        )


def healths(connection: Connection, names: Sequence[str] | None = None) -> list[Health]:
    """Return the health of the feeds of some catalogs, or of all."""
    columns = feeds.c.succeeded_us, feeds.c.created_us, feeds.c.failures, feeds.c.settings
    query = select(catalogs.c.name, *columns).join(feeds).order_by(catalogs.c.name)
    rows = connection.execute(query if names is None else query.where(catalogs.c.name.in_(names)))
    return [Health.of(row.name, row) for row in rows]


def find(connection: Connection, catalog_id: int) -> Row[Any] | None:
    """Return a catalog's feed."""
    return connection.execute(select(feeds).where(feeds.c.catalog_id == catalog_id)).first()


def put(connection: Connection, catalog: Row[Any], url: str, settings: Json, anew: bool) -> None:
    """Set a locked catalog's feed, to be polled at once. With `anew` it forgets what it read."""
    now_us = clock_us(connection)
    given = {"turn": uuid.uuid4().hex, "url": url, "settings": settings, "next_poll_us": now_us}
    fresh = {"progress": {}, "created_us": now_us, "succeeded_us": None}
    fresh |= {"failures": 0, "error": None}
    statement = upsert(connection, feeds).values(catalog_id=catalog.id, **given, **fresh)
    changed = given | fresh if anew else given
    connection.execute(statement.on_conflict_do_update(index_elements=["catalog_id"], set_=changed))
    cache_versions.touch(connection, cache_versions.of_catalog(catalog.name))


def remove(connection: Connection, catalog: Row[Any]) -> None:
    """Stop following a service. The locked catalog keeps its events and its coverage."""
    connection.execute(delete(feeds).where(feeds.c.catalog_id == catalog.id))
    cache_versions.touch(connection, cache_versions.of_catalog(catalog.name))


def due(connection: Connection) -> list[Row[Any]]:
    """Return the feeds that should be polled now, each with its catalog's name."""
    query = select(feeds, catalogs.c.name).join(catalogs)
    query = query.where(feeds.c.next_poll_us <= clock_us(connection))
    return list(connection.execute(query.order_by(feeds.c.next_poll_us)))


def advance(connection: Connection, catalog_id: int, turn: str, **values: object) -> str | None:
    """Compare and swap: update a feed and return its new token, or None if `turn` is outdated."""
    following = uuid.uuid4().hex
    mine = update(feeds).where(feeds.c.catalog_id == catalog_id, feeds.c.turn == turn)
    return following if connection.execute(mine.values(turn=following, **values)).rowcount else None
