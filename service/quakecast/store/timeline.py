"""Which of a model's forecasts is in force when.

Of those that hold a time, it is the one from the newest version of the model, then the one that
starts last, then the one that was asked for last.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from quakecast.core.arrays import Json
from quakecast.core.overlay import uncovered
from quakecast.core.time import DAY_US, SECOND_US, Period
from quakecast.store import cache_versions, changes, models
from quakecast.store.database import upsert_latest
from quakecast.store.models import StoredModel
from quakecast.store.tables import in_force

RANK = [in_force.c[name].desc() for name in ("model_version", "valid_from_us", "requested_us")]
_FOREVER_US = 2**62
_LENGTH_US = in_force.c.valid_until_us - in_force.c.valid_from_us
# A length in days may have been rounded to six digits.
_LENGTH_SLACK_US = 60 * SECOND_US


def served_id(
    connection: Connection, model: StoredModel, at_us: int | None, days: float | None = None
) -> int | None:
    """Return the forecast in force at a time, or the latest, among all or those of one length."""
    query = select(in_force.c.forecast_id).where(in_force.c.model_id == model.id)
    if days is not None:
        query = query.where(func.abs(_LENGTH_US - round(days * DAY_US)) <= _LENGTH_SLACK_US)
    if at_us is not None:
        query = query.where(in_force.c.valid_from_us <= at_us, in_force.c.valid_until_us > at_us)
    found: int | None = connection.scalar(query.order_by(*RANK).limit(1))
    return found


def sharing_a_start(
    connection: Connection, model: StoredModel, model_version: int, start_us: int
) -> list[int]:
    """Return the forecasts of each length that one version has from a start, shortest first."""
    query = select(in_force.c.forecast_id).where(
        in_force.c.model_id == model.id,
        in_force.c.model_version == model_version,
        in_force.c.valid_from_us == start_us,
    )
    return list(connection.scalars(query.order_by(in_force.c.valid_until_us)))


def steady(connection: Connection, model: StoredModel, at_us: int) -> Period:
    """Return the span round a time in which no forecast starts or ends."""
    edges = in_force.c.valid_from_us, in_force.c.valid_until_us
    nearest = [select(func.max(edge)).where(edge <= at_us) for edge in edges]
    nearest += [select(func.min(edge)).where(edge > at_us) for edge in edges]
    own = (query.where(in_force.c.model_id == model.id).scalar_subquery() for query in nearest)
    found = connection.execute(select(*own)).one()
    return Period(
        max((time_us for time_us in found[:2] if time_us is not None), default=-_FOREVER_US),
        min((time_us for time_us in found[2:] if time_us is not None), default=_FOREVER_US),
    )


def _overlapping(
    connection: Connection, model: StoredModel, span: Period
) -> list[tuple[int, Period, int]]:
    query = select(
        in_force.c.model_version,
        in_force.c.valid_from_us,
        in_force.c.valid_until_us,
        in_force.c.forecast_id,
    ).where(
        in_force.c.model_id == model.id,
        in_force.c.valid_until_us > span.start_us,
        in_force.c.valid_from_us < span.end_us,
    )
    rows = connection.execute(query.order_by(*RANK))
    return [(row[0], Period(row[1], row[2]), row[3]) for row in rows]


def ever_served(connection: Connection, model: StoredModel, span: Period) -> set[int]:
    """Return the forecasts that are in force at some time. It is exact for those within a span."""
    ranked = _overlapping(connection, model, span)
    shown = uncovered(period for _, period, _ in ranked)
    return {entry[2] for entry, parts in zip(ranked, shown, strict=True) if parts}


def put_in_force(
    connection: Connection,
    model: StoredModel,
    chosen: Sequence[tuple[Period, int]],
    catalogs: Json,
    requested_us: int,
) -> None:
    """Serve these forecasts for their periods, unless a later request has chosen others.

    It lists the changes, so it must be the last thing in its transaction to take a lock.
    """
    if not chosen:
        return
    models.lock(connection, model)
    span = Period(min(p.start_us for p, _ in chosen), max(p.end_us for p, _ in chosen))

    def own() -> dict[Period, int]:
        ranked = _overlapping(connection, model, span)
        return {period: found for version, period, found in ranked if version == model.version}

    before, latest_before = own(), served_id(connection, model, None)
    owner = {"model_id": model.id, "model_version": model.version, "requested_us": requested_us}
    rows = [
        {"valid_from_us": period.start_us, "valid_until_us": period.end_us}
        | {"forecast_id": forecast_id, "catalogs": catalogs, **owner}
        for period, forecast_id in chosen
    ]
    upsert_latest(connection, in_force, rows)
    cache_versions.touch(connection, cache_versions.of_model(model.name))
    after, latest = own(), served_id(connection, model, None)
    made = [
        changes.Step(after[period], before.get(period), latest=False)
        for period, _ in chosen
        if after[period] not in (before.get(period), latest)
    ]
    if latest is not None and latest != latest_before:
        made.append(changes.Step(latest, latest_before, latest=True))
    changes.add(connection, model.id, made)
