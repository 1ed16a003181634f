"""Issued forecasts. One is never changed: a recomputation is a new version beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, func, insert, select, tuple_

from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError
from quakecast.core.forecast import Forecast
from quakecast.core.time import DAY_US, Period, iso
from quakecast.store import encoding, models
from quakecast.store.database import batches, clock_us, upsert
from quakecast.store.models import StoredModel
from quakecast.store.tables import forecasts, in_force
from quakecast.version import __version__

_HEAVY = ("map", "attachments")
_LIGHT = [column for column in forecasts.c if column.name not in _HEAVY]


@dataclass(frozen=True)
class Issued:
    """A stored forecast without its arrays.

    `checked_against` names the latest catalog revisions that were found to give this forecast.
    """

    id: int
    kind: str
    period: Period
    model_version: int
    version: int
    provenance: Json
    description: Json
    checked_against: Json | None

    @classmethod
    def of(cls, row: Row[Any]) -> "Issued":
        """Return the record in a row."""
        period = Period(row.valid_from_us, row.valid_until_us)
        content = row.provenance, row.description, row.catalogs
        return cls(row.id, row.kind, period, row.model_version, row.version, *content)

    def header(self, config: bool = True) -> Json:
        """Return the members that every representation of the forecast begins with."""
        return {
            "kind": self.kind,
            "valid_from": iso(self.period.start_us),
            "valid_until": iso(self.period.end_us),
            "provenance": {k: v for k, v in self.provenance.items() if config or k != "config"},
            "warnings": self.description["warnings"],
        }


def _query(model: StoredModel) -> Select[Any]:
    joined = forecasts.outerjoin(in_force, in_force.c.forecast_id == forecasts.c.id)
    query = select(*_LIGHT, in_force.c.catalogs).select_from(joined)
    return query.where(forecasts.c.model_id == model.id)


def served(connection: Connection, model: StoredModel, at_us: int | None) -> Issued | None:
    """Return the forecast in force at a time, or the latest, from the newest model that has one."""
    query = select(in_force.c.forecast_id).where(in_force.c.model_id == model.id)
    if at_us is not None:
        query = query.where(in_force.c.valid_from_us <= at_us, in_force.c.valid_until_us > at_us)
    newest = [
        in_force.c[name].desc() for name in ("model_version", "valid_from_us", "requested_us")
    ]
    chosen = query.order_by(*newest).limit(1).correlate(None).scalar_subquery()
    row = connection.execute(_query(model).where(forecasts.c.id == chosen)).first()
    return None if row is None else Issued.of(row)


def version_of(connection: Connection, model: StoredModel, issued: Issued, version: int) -> Issued:
    """Return another version of the forecast for the same period."""
    query = _query(model).where(
        forecasts.c.valid_from_us == issued.period.start_us, forecasts.c.version == version
    )
    row = connection.execute(query).first()
    if row is None:
        raise NotFoundError(
            f"the forecast for {issued.period} has no version {version}; "
            f"GET /v1/models/{model.name}/forecasts lists those that exist"
        )
    return Issued.of(row)


def page(
    connection: Connection,
    model: StoredModel,
    span: Period,
    after: tuple[int, int] | None,
    limit: int,
) -> list[tuple[Issued, bool]]:
    """Return the versions of the forecasts that overlap a span, and whether each is served."""
    query = _query(model).where(
        forecasts.c.valid_until_us > span.start_us, forecasts.c.valid_from_us < span.end_us
    )
    order = forecasts.c.valid_from_us, forecasts.c.version
    if after:
        query = query.where(tuple_(*order) > after)
    newer = in_force.alias()
    replaced = select(newer).where(
        newer.c.model_id == model.id,
        newer.c.model_version > forecasts.c.model_version,
        newer.c.valid_from_us == forecasts.c.valid_from_us,
    )
    query = query.add_columns(replaced.exists().label("replaced")).order_by(*order).limit(limit)
    rows = connection.execute(query)
    return [(Issued.of(row), row.catalogs is not None and not row.replaced) for row in rows]


def load(connection: Connection, forecast_id: int, attachments: bool = True) -> Forecast:
    """Return a forecast's content."""
    columns = [*_LIGHT, *(forecasts.c[name] for name in _HEAVY[: 1 + attachments])]
    row = connection.execute(select(*columns).where(forecasts.c.id == forecast_id)).first()
    if row is None:
        raise NotFoundError("the forecast was deleted with its model")
    return encoding.decode(row)


def ids_by_input(connection: Connection, model: StoredModel, keys: Sequence[str]) -> dict[str, int]:
    """Return the forecasts that this version of a model has already made from some inputs."""
    query = select(forecasts.c.input_key, forecasts.c.id).where(
        forecasts.c.model_id == model.id, forecasts.c.model_version == model.version
    )
    return {
        row.input_key: row.id
        for batch in batches(keys)
        for row in connection.execute(query.where(forecasts.c.input_key.in_(batch)))
    }


def issue(
    connection: Connection,
    model: StoredModel,
    content: Json,
    input_key: str,
    checksum: str,
    catalogs: Json,
) -> int:
    """Store an encoded forecast with its provenance, once, and return its id."""
    models.lock(connection, model)
    if existing := ids_by_input(connection, model, [input_key]):
        return existing[input_key]
    versions = select(func.max(forecasts.c.version)).where(
        forecasts.c.model_id == model.id, forecasts.c.valid_from_us == content["valid_from_us"]
    )
    version, made_us = (connection.scalar(versions) or 0) + 1, clock_us(connection)
    provenance = {
        "model": model.name,
        "model_version": model.version,
        "version": version,
        "config": model.config.model_dump(mode="json"),
        "catalog_revision": catalogs["catalog"]["revision"],
        "catalogs": catalogs,
        "seed": model.config.seed,
        "software_version": __version__,
        "made_at": iso(made_us),
        "prospective": made_us <= content["valid_from_us"] + model.config.grace_days * DAY_US,
        "checksum": checksum,
    }
    identity = {"model_id": model.id, "model_version": model.version, "version": version}
    row = content | identity | {"input_key": input_key, "provenance": provenance}
    forecast_id: int = connection.execute(
        insert(forecasts).values(row).returning(forecasts.c.id)
    ).scalar_one()
    return forecast_id


def put_in_force(
    connection: Connection,
    model: StoredModel,
    chosen: Sequence[tuple[Period, int]],
    catalogs: Json,
    requested_us: int,
) -> None:
    """Serve these forecasts for their periods, unless a later request has chosen others."""
    if not chosen:
        return
    models.lock(connection, model)
    statement = upsert(connection, in_force)
    shared = {"model_id": model.id, "model_version": model.version}
    shared_choice = {"requested_us": requested_us, "catalogs": catalogs}
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=list(in_force.primary_key),
            set_={name: statement.excluded[name] for name in ("forecast_id", *shared_choice)},
            where=in_force.c.requested_us <= requested_us,
        ),
        [
            {"valid_from_us": period.start_us, "valid_until_us": period.end_us}
            | {"forecast_id": forecast_id, **shared, **shared_choice}
            for period, forecast_id in chosen
        ],
    )
