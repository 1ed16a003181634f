"""Searching a catalog in any order, by more than the limits of a plain list."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, Row, Select, func, select

from quakecast.core.arrays import Table
from quakecast.core.sphere import DISTANCE_TOLERANCE_KM, KM_PER_DEGREE, distance_km
from quakecast.store.catalogs import Pin, at_revision
from quakecast.store.events import LISTED, EventFilter, as_table
from quakecast.store.tables import events, revisions

Order = Literal["time", "time-asc", "magnitude", "magnitude-asc"]

_BATCH = 5_000
_SLACK_DEG = 1e-6


@dataclass(frozen=True)
class Ring:
    """The places from one great-circle distance to another, both included."""

    latitude: float
    longitude: float
    min_radius_deg: float
    max_radius_deg: float

    def within(self, rows: Sequence[Row[Any]]) -> list[Row[Any]]:
        """Return the events that lie in the ring."""
        places = [row.latitude for row in rows], [row.longitude for row in rows]
        far_km = distance_km(self.latitude, self.longitude, *places)
        inner_km = self.min_radius_deg * KM_PER_DEGREE - DISTANCE_TOLERANCE_KM
        outer_km = self.max_radius_deg * KM_PER_DEGREE + DISTANCE_TOLERANCE_KM
        inside = (far_km >= inner_km) & (far_km <= outer_km)
        return list(compress(rows, inside))


@dataclass(frozen=True)
class Search:
    """Which events to find. `ids` are a few for the database to look up; `among` may be many."""

    limits: EventFilter
    ring: Ring | None = None
    mag_type: str | None = None
    ids: Sequence[str] | None = None
    among: frozenset[str] | None = None
    stored_after_us: int | None = None

    def count(self, connection: Connection, pin: Pin) -> int:
        """Return the number of events that match."""
        if self.ring is None and self.among is None:
            query = select(func.count()).select_from(events).where(*self._conditions(pin))
            return connection.execute(query).scalar_one()
        return sum(map(len, self._batches(connection, pin, [])))

    def page(self, connection: Connection, pin: Pin, order: Order, skip: int, most: int) -> Table:
        """Return some of the matches. Ties are broken by time and id, so pages never overlap."""
        keys = [events.c.mag] if order.startswith("magnitude") else []
        keys += [events.c.time_us, events.c.event_id]
        ordering = [key.asc() if order.endswith("-asc") else key.desc() for key in keys]
        rows: list[Row[Any]] = []
        if self.ring is None and self.among is None:
            query = self._query(pin).order_by(*ordering).offset(skip).limit(most)
            rows += connection.execute(query)
        else:
            with closing(self._batches(connection, pin, ordering)) as batches:
                for batch in batches:
                    rows += batch[skip : skip + most - len(rows)]
                    skip = max(0, skip - len(batch))
                    if len(rows) == most:
                        break
        return as_table(rows)

    def _query(self, pin: Pin) -> Select[Any]:
        return select(*(events.c[name] for name in LISTED)).where(*self._conditions(pin))

    def _conditions(self, pin: Pin) -> list[ColumnElement[bool]]:
        conditions = at_revision(pin.id, pin.revision) + self.limits.conditions()
        if self.ring is not None:
            centre, reach_deg = self.ring.latitude, self.ring.max_radius_deg + _SLACK_DEG
            conditions.append(events.c.latitude.between(centre - reach_deg, centre + reach_deg))
        if self.mag_type is not None:
            conditions.append(func.lower(events.c.mag_type) == func.lower(self.mag_type))
        if self.ids is not None:
            conditions.append(events.c.event_id.in_(self.ids))
        if self.stored_after_us is not None:
            first = select(func.min(revisions.c.revision)).where(
                revisions.c.catalog_id == pin.id, revisions.c.created_us > self.stored_after_us
            )
            conditions.append(events.c.added_in >= first.scalar_subquery())
        return conditions

    def _batches(
        self, connection: Connection, pin: Pin, ordering: Sequence[ColumnElement[Any]]
    ) -> Generator[Sequence[Row[Any]], None, None]:
        """Yield the matches, applying here what SQL cannot, in bounded memory."""
        query = self._query(pin).order_by(*ordering).execution_options(yield_per=_BATCH)
        with connection.execute(query) as result:
            for rows in result.partitions():
                if self.among is not None:
                    rows = [row for row in rows if row.event_id in self.among]
                yield rows if self.ring is None else self.ring.within(rows)
