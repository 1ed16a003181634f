"""Schedules: their settings, and how far each has come."""

import uuid
from typing import Any

from sqlalchemy import Connection, Row, delete, select, update

from quakecast.core.arrays import Json
from quakecast.store.database import clock_us, upsert
from quakecast.store.tables import models
from quakecast.store.tables.of_feeds import schedules


def find(connection: Connection, model_id: int, lock: bool = False) -> Row[Any] | None:
    """Return a model's schedule. With `lock`, other writers of it wait for this transaction."""
    query = select(schedules).where(schedules.c.model_id == model_id)
    return connection.execute(query.with_for_update() if lock else query).first()


def model_names(connection: Connection) -> list[str]:
    """Return the models that have a schedule."""
    return sorted(connection.scalars(select(models.c.name).join(schedules)))


def put(connection: Connection, model_id: int, settings: Json, progress: Json) -> None:
    """Set a model's schedule."""
    given = {"turn": uuid.uuid4().hex, "settings": settings, "progress": progress}
    statement = upsert(connection, schedules).values(
        model_id=model_id, created_us=clock_us(connection), **given
    )
    connection.execute(statement.on_conflict_do_update(index_elements=["model_id"], set_=given))


def advance(connection: Connection, model_id: int, progress: Json) -> None:
    """Note how far a locked schedule has come, which ends its turn."""
    mine = update(schedules).where(schedules.c.model_id == model_id)
    connection.execute(mine.values(turn=uuid.uuid4().hex, progress=progress))


def remove(connection: Connection, model_id: int) -> None:
    """Delete a model's schedule."""
    connection.execute(delete(schedules).where(schedules.c.model_id == model_id))
