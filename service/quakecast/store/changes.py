"""The list of what has come into force, in an order that a poller can rely on."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Connection, Row, insert, select, update

from quakecast.store.database import clock_us
from quakecast.store.tables.of_feeds import change_count, changes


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
    # A sequence would not do. This row stays locked until the commit, so positions become visible
    # in order, and none can appear behind a cursor that was handed out.
    count = update(change_count).values(last=change_count.c.last + len(steps))
    last = connection.execute(count.returning(change_count.c.last)).scalar_one()
    shared = {"model_id": model_id, "created_us": clock_us(connection)}
    numbered = enumerate(steps, start=last - len(steps) + 1)
    connection.execute(insert(changes), [asdict(step) | shared | {"id": n} for n, step in numbered])


def last_id(connection: Connection) -> int:
    """Return the position of the newest change, even if its model has since been deleted."""
    last: int = connection.execute(select(change_count.c.last)).scalar_one()
    return last


def page(connection: Connection, ids: range, model_id: int | None, limit: int) -> list[Row[Any]]:
    """Return the first changes within some positions, of one model or of all."""
    query = select(changes).where(changes.c.id >= ids.start, changes.c.id < ids.stop)
    if model_id is not None:
        query = query.where(changes.c.model_id == model_id)
    return list(connection.execute(query.order_by(changes.c.id).limit(limit)))
