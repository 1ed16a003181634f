"""What a model has left in the store: its versions, and how many forecasts each has issued."""

from sqlalchemy import Connection, exists, func, select

from quakecast.core.arrays import Json
from quakecast.store.models import StoredModel
from quakecast.store.tables import forecasts, model_versions, models
from quakecast.store.tables.of_models import makings


def names_with_forecasts(connection: Connection) -> set[str]:
    """Return the models that have issued a forecast."""
    issued = exists().where(forecasts.c.model_id == models.c.id)
    return set(connection.scalars(select(models.c.name).where(issued)))


def versions(connection: Connection, model: StoredModel, after: int, limit: int) -> list[Json]:
    """Return the versions that follow one, oldest first, each with its counts of forecasts."""
    counting = (
        select(forecasts.c.model_version, func.count())
        .where(forecasts.c.model_id == model.id)
        .group_by(forecasts.c.model_version)
    )
    in_time = counting.join(makings).where(makings.c.standing == "prospective")
    issued, prospective = (
        {row[0]: row[1] for row in connection.execute(query)} for query in (counting, in_time)
    )
    rows = connection.execute(
        select(models.c.id, models.c.name, model_versions)
        .join(model_versions)
        .where(model_versions.c.model_id == model.id, model_versions.c.version > after)
        .order_by(model_versions.c.version)
        .limit(limit)
    )
    return [
        StoredModel.of(row, row).describe()
        | {"forecasts": issued.get(row.version, 0), "prospective": prospective.get(row.version, 0)}
        for row in rows
    ]
