"""Freeing old forecasts' arrays. The forecasts stay listed, with their provenance."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from quakecast.core.arrays import Json, content_key
from quakecast.store import cache_versions, forecasts, jobs, models
from quakecast.store.database import clock_us
from quakecast.store.models import StoredModel
from quakecast.store.tables import forecasts as table
from quakecast.store.tables.of_models import freed_maps, makings

SIZE_BYTES = func.length(table.c.map) + func.length(table.c.attachments)


def old(connection: Connection, model: StoredModel, before_us: int) -> list[Row[Any]]:
    """Return the maps that were made and had ended before a time, oldest first.

    Those that start with the model's latest are left out, as `latest` must always answer.
    """
    if (latest := forecasts.served(connection, model, None)) is None:
        return []
    query = (
        select(table.c.id, table.c.model_version, table.c.valid_until_us, makings.c.standing)
        .add_columns(SIZE_BYTES.label("size_bytes"))
        .select_from(table.join(makings).outerjoin(freed_maps))
        .where(
            table.c.model_id == model.id,
            table.c.valid_until_us <= before_us,
            table.c.valid_from_us != latest.period.start_us,
            makings.c.made_us <= before_us,
            freed_maps.c.forecast_id.is_(None),
        )
    )
    return list(connection.execute(query.order_by(table.c.valid_until_us, table.c.id)))


def free(connection: Connection, model: StoredModel, kept: Mapping[int, Json]) -> bool:
    """Free some maps and note what is kept of each, or return False while a job is unfinished.

    A job counts on the forecasts that it has planned to read.
    """
    if not jobs.hold_idle(connection, jobs.ACTIVE):
        return False
    models.lock(connection, model)
    query = select(table.c.id, SIZE_BYTES).where(table.c.id.in_(kept), func.length(table.c.map) > 0)
    for forecast_id, size_bytes in connection.execute(query).all():
        note = {"freed_us": clock_us(connection), "size_bytes": size_bytes}
        connection.execute(
            insert(freed_maps).values(forecast_id=forecast_id, kept=kept[forecast_id], **note)
        )
        # Under its old key, a job would take the forecast for one that it need not make again.
        empty = {"map": b"", "attachments": b"", "input_key": content_key(["freed", forecast_id])}
        connection.execute(update(table).where(table.c.id == forecast_id).values(empty))
    cache_versions.touch(connection, cache_versions.of_model(model.name))
    return True
