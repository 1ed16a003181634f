"""The forecasts that were made in time to be tested, or were meant to be."""

from typing import Any

from sqlalchemy import Connection, Row, select, tuple_

from quakecast.store.models import StoredModel
from quakecast.store.tables import forecasts
from quakecast.store.tables.of_models import freed_maps, makings


def page(
    connection: Connection, model: StoredModel, after: tuple[int, int] | None, limit: int
) -> list[tuple[int, int]]:
    """Return the time of making and the id of prospective and late forecasts, in that order."""
    order = makings.c.made_us, makings.c.forecast_id
    query = select(*order).where(
        makings.c.model_id == model.id, makings.c.standing != "retrospective"
    )
    if after:
        query = query.where(tuple_(*order) > after)
    return [(row[0], row[1]) for row in connection.execute(query.order_by(*order).limit(limit))]


def prospective(connection: Connection, model: StoredModel) -> list[Row[Any]]:
    """Return the prospective forecasts of one version of a model. Only freed ones have `kept`."""
    query = select(
        makings, forecasts.c.valid_from_us, forecasts.c.valid_until_us, freed_maps.c.kept
    )
    query = query.select_from(makings.join(forecasts).outerjoin(freed_maps)).where(
        makings.c.model_id == model.id,
        makings.c.standing == "prospective",
        forecasts.c.model_version == model.version,
    )
    return list(connection.execute(query))
