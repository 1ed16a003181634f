"""The list of what has come into force, in an order that a poller can rely on."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select

from quakecast.store import stamps
from quakecast.store.database import clock_us
from quakecast.store.tables.of_feeds import changes

# The stamp of the list as a whole.
SUBJECT = "changes"


@dataclass(frozen=True)
class Step:
    """A forecast, the one that it took over from, and whether it became its model's latest."""

    forecast_id: int
    previous_id: int | None
    latest: bool


def add(connection: Connection, model_id: int, steps: Sequence[Step]) -> None:
    """List some changes. Other writers of the list then wait until this transaction ends."""
    if not steps:
        return
    # The stamp's row lock comes before the ids are drawn and lasts until the commit. So ids
    # become visible in order, and none can appear behind a cursor that was handed out.
    stamps.touch(connection, SUBJECT)
    shared = {"model_id": model_id, "created_us": clock_us(connection)}
    connection.execute(insert(changes), [asdict(step) | shared for step in steps])


def last_id(connection: Connection) -> int:
    """Return the position of the newest change that is listed."""
    return connection.scalar(select(func.max(changes.c.id))) or 0


def page(connection: Connection, ids: range, model_id: int | None, limit: int) -> list[Row[Any]]:
    """Return the first changes within some positions, of one model or of all."""
    query = select(changes).where(changes.c.id >= ids.start, changes.c.id < ids.stop)
    if model_id is not None:
        query = query.where(changes.c.model_id == model_id)
    return list(connection.execute(query.order_by(changes.c.id).limit(limit)))
