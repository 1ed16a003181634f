"""Reading the events of a catalog at a revision."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy import ColumnElement, Connection, and_, or_, select

from quakecast.core.arrays import Array, Table
from quakecast.core.errors import NotFoundError
from quakecast.core.events import MAG_TOLERANCE, Events, Snapshot
from quakecast.core.frozen import Frozen
from quakecast.core.pieces import checkpoint
from quakecast.core.region import Latitude, Longitude
from quakecast.core.sphere import wrap_longitude
from quakecast.core.surface import CLASSES, TectonicClass
from quakecast.core.time import Time
from quakecast.formats.parsed import class_names
from quakecast.store.catalogs import Pin, at_revision
from quakecast.store.tables import catalogs, events
from quakecast.store.tables.of_catalogs import CLASSED

_SCIENCE = ("event_id", "time_us", "latitude", "longitude", "depth_km", "mag")
LISTED = (*_SCIENCE, "mag_type", "place", "tectonic_class")
_TYPES = (object, np.int64, np.float64, np.float64, np.float64, np.float64)
_LOAD_BATCH = 50_000


def require_ordered(limits: Frozen, *ranges: tuple[str, str]) -> None:
    """Refuse a pair of fields whose low end is beyond its high end."""
    for low, high in ranges:
        ends = getattr(limits, low), getattr(limits, high)
        if None not in ends and ends[0] > ends[1]:
            raise ValueError(f"{low} is beyond {high}; swap them")


class EventFilter(Frozen):
    """Limits on the events listed. All are included, except the end."""

    start: Time | None = None
    end: Time | None = None
    min_mag: float | None = None
    max_mag: float | None = None
    min_depth_km: float | None = None
    max_depth_km: float | None = None
    south: Latitude | None = None
    north: Latitude | None = None
    west: Longitude | None = Field(default=None, description="Beyond east, crosses 180 degrees.")
    east: Longitude | None = None
    tectonic_class: TectonicClass | None = Field(default=None, description="As the catalog has it.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        require_ordered(self, ("start", "end"), ("south", "north"))
        require_ordered(self, ("min_mag", "max_mag"), ("min_depth_km", "max_depth_km"))
        return self

    def conditions(self) -> list[ColumnElement[bool]]:
        """Return the filter as SQL."""
        c = events.c
        lowest = (self.start, c.time_us), (self.min_depth_km, c.depth_km), (self.south, c.latitude)
        highest = (self.max_depth_km, c.depth_km), (self.north, c.latitude)
        conditions = [column >= value for value, column in lowest if value is not None]
        conditions += [column <= value for value, column in highest if value is not None]
        if self.end is not None:
            conditions.append(c.time_us < self.end)
        if self.min_mag is not None:
            conditions.append(c.mag >= self.min_mag - MAG_TOLERANCE)
        if self.max_mag is not None:
            conditions.append(c.mag <= self.max_mag + MAG_TOLERANCE)
        if self.tectonic_class is not None:
            conditions.append(c.tectonic_class == CLASSES.index(self.tectonic_class))
        west = -180.0 if self.west is None else self.west
        east = 180.0 if self.east is None else self.east
        if east - west < 360:
            west, east = wrap_longitude([west, east]).tolist()
            join = and_ if west <= east else or_
            within = join(c.longitude >= west, c.longitude <= east)
            # The antimeridian has two names.
            on_180 = 180 in (abs(west), abs(east))
            conditions.append(or_(within, c.longitude.in_([-180, 180])) if on_180 else within)
        return conditions


def _select(
    connection: Connection,
    pin: Pin,
    columns: Sequence[str],
    conditions: Sequence[ColumnElement[bool]],
    limit: int,
) -> Sequence[Sequence[Any]]:
    query = (
        select(*(events.c[name] for name in columns))
        .where(*at_revision(pin.id, pin.revision), *conditions)
        .order_by(events.c.time_us, events.c.event_id)
        .limit(limit)
    )
    rows = connection.execute(query).all()
    # Asked afterwards, so that a catalog deleted meanwhile is never taken for an empty one.
    if connection.scalar(select(catalogs.c.id).where(catalogs.c.id == pin.id)) is None:
        raise NotFoundError(f"catalog '{pin.name}' was deleted while it was being read")
    return rows


def as_events(rows: Sequence[Sequence[Any]], more: int) -> tuple[Events, list[Sequence[Any]]]:
    """Return rows that start with the columns of `Events` as those, and their further columns."""
    values: list[Sequence[Any]] = list(zip(*rows, strict=True)) or [()] * (len(_SCIENCE) + more)
    arrays = [np.array(column, dtype=kind) for column, kind in zip(values, _TYPES, strict=False)]
    return Events(*arrays), values[len(_SCIENCE) :]


def as_table(rows: Sequence[Sequence[Any]]) -> Table:
    """Return rows of the `LISTED` columns as clients see them."""
    found, (mag_type, place, codes) = as_events(rows, 3)
    classes = class_names(np.array(codes, np.int8))
    texts = {"mag_type": mag_type, "place": place, "tectonic_class": classes}
    return found.table() | {name: np.array(column, object) for name, column in texts.items()}


def has_classes(connection: Connection, pin: Pin) -> bool:
    """Return whether any event has a tectonic class at a revision."""
    held = at_revision(pin.id, pin.revision)
    # The order is the index's. Without it PostgreSQL may read the whole table to find none.
    query = select(events.c.added_in).where(*held, CLASSED).order_by(events.c.added_in.desc())
    return connection.scalar(query.limit(1)) is not None


def _following(after: tuple[int, str] | None) -> list[ColumnElement[bool]]:
    if after is None:
        return []
    time_us, event_id = after
    later = or_(events.c.time_us > time_us, events.c.event_id > event_id)
    return [events.c.time_us >= time_us, later]


def page(
    connection: Connection, pin: Pin, wanted: EventFilter, after: tuple[int, str] | None, limit: int
) -> Table:
    """Return the events that follow a (time, id) in order, with classes if the catalog has any."""
    conditions = _following(after) + wanted.conditions()
    table = as_table(_select(connection, pin, LISTED, conditions, limit))
    if not has_classes(connection, pin):
        del table["tectonic_class"]
    return table


def load(
    connection: Connection, pin: Pin, wanted: EventFilter, column: str
) -> tuple[Events, Array]:
    """Return all the events that pass a filter, and beside them one more column, as objects."""
    found, (values,) = _load(connection, pin, wanted, (column,))
    return found, values


def _load(
    connection: Connection, pin: Pin, wanted: EventFilter, columns: Sequence[str]
) -> tuple[Events, list[Array]]:
    parts: list[Events] = []
    extras: list[list[Any]] = [[] for _ in columns]
    # Equal values share one object, and rows come in batches: both keep millions in little memory.
    shared: dict[Any, Any] = {}
    after = None
    while True:
        checkpoint()
        conditions = _following(after) + wanted.conditions()
        rows = _select(connection, pin, (*_SCIENCE, *columns), conditions, _LOAD_BATCH)
        found, more = as_events(rows, len(columns))
        del rows
        parts.append(found)
        for extra, values in zip(extras, more, strict=True):
            extra += map(shared.setdefault, values, values)
        if len(found) < _LOAD_BATCH:
            return Events.joined(*parts), [np.array(extra, dtype=object) for extra in extras]
        after = int(found.time_us[-1]), found.id[-1]


def snapshot(connection: Connection, pin: Pin, lowest_mag: float) -> Snapshot:
    """Return all the events from a magnitude up, with the whole catalog's coverage."""
    large = EventFilter.model_construct(min_mag=lowest_mag)
    columns = ("mag_type", "tectonic_class") if has_classes(connection, pin) else ("mag_type",)
    found, (mag_type, *stored) = _load(connection, pin, large, columns)
    classes = stored[0].astype(np.int8) if stored else None
    return Snapshot(pin.name, found, pin.coverage, pin.revision, mag_type, classes)
