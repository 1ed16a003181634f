"""Issued forecasts. One is never changed: a recomputation is a new version beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, func, insert, select, tuple_

from quakecast.core.arrays import Json
from quakecast.core.errors import GoneError, NotFoundError
from quakecast.core.forecast import Forecast
from quakecast.core.time import DAY_US, SECOND_US, Period, day, iso, parse_time
from quakecast.models.registry import package_of
from quakecast.store import cache_versions, encoding, models, timeline
from quakecast.store.database import batches, clock_us
from quakecast.store.models import StoredModel
from quakecast.store.tables import forecasts, in_force
from quakecast.store.tables.of_models import freed_maps, makings
from quakecast.version import __version__

_HEAVY = ("map", "attachments")
_LIGHT = [column for column in forecasts.c if column.name not in _HEAVY]


@dataclass(frozen=True)
class IssuedForecast:
    """A stored forecast without its arrays.

    `checked_against` names the latest catalog revisions that were found to give this forecast.
    `freed_us` is when retention freed its arrays.
    """

    id: int
    kind: str
    period: Period
    model_version: int
    version: int
    provenance: Json
    description: Json
    checked_against: Json | None
    freed_us: int | None = None

    @classmethod
    def of(cls, row: Row[Any]) -> "IssuedForecast":
        """Return the record in a row."""
        period = Period(row.valid_from_us, row.valid_until_us)
        content = row.provenance, row.description, row.catalogs, row.freed_us
        return cls(row.id, row.kind, period, row.model_version, row.version, *content)

    @property
    def url(self) -> str:
        """The path that gives this version for as long as the model exists."""
        start = iso(self.period.start_us)
        return f"/v1/models/{self.provenance['model']}/forecasts/{start}?version={self.version}"

    def require_map(self) -> None:
        """Raise if retention has freed the arrays."""
        if self.freed_us is not None:
            raise GoneError(
                f"the map of model '{self.provenance['model']}' for {self.period} was freed by "
                f"retention on {day(self.freed_us)}; its provenance and any prospective score "
                "remain, and a forecast job for that time makes a new version"
            )

    def header(self, config: bool = True) -> Json:
        """Return the members that every representation of the forecast begins with."""
        return {
            "kind": self.kind,
            "valid_from": iso(self.period.start_us),
            "valid_until": iso(self.period.end_us),
            "provenance": {k: v for k, v in self.provenance.items() if config or k != "config"},
            "warnings": self.description["warnings"],
        }


def _joined() -> Select[Any]:
    joined = forecasts.outerjoin(in_force, in_force.c.forecast_id == forecasts.c.id)
    joined = joined.outerjoin(freed_maps, freed_maps.c.forecast_id == forecasts.c.id)
    return select(*_LIGHT, in_force.c.catalogs, freed_maps.c.freed_us).select_from(joined)


def _query(model: StoredModel) -> Select[Any]:
    return _joined().where(forecasts.c.model_id == model.id)


def by_ids(connection: Connection, ids: Sequence[int]) -> dict[int, IssuedForecast]:
    """Return those of some forecasts that still exist."""
    return {
        row.id: IssuedForecast.of(row)
        for batch in batches(ids)
        for row in connection.execute(_joined().where(forecasts.c.id.in_(batch)))
    }


def served(connection: Connection, model: StoredModel, at_us: int | None) -> IssuedForecast | None:
    """Return the forecast in force at a time, or the latest, from the newest model that has one."""
    chosen = timeline.served_id(connection, model, at_us)
    return None if chosen is None else by_ids(connection, [chosen]).get(chosen)


def version_at(
    connection: Connection, model: StoredModel, start_us: int, version: int
) -> IssuedForecast | None:
    """Return one of the forecasts that share a start. Their ends may differ."""
    query = _query(model).where(
        forecasts.c.valid_from_us == start_us, forecasts.c.version == version
    )
    row = connection.execute(query).first()
    return None if row is None else IssuedForecast.of(row)


def has_twin(
    connection: Connection, model: StoredModel, issued: IssuedForecast, at_us: int | None
) -> bool:
    """Return whether another forecast was made in the same second: one for a time, or any."""
    second_us = parse_time(issued.provenance["made_at"]) // SECOND_US * SECOND_US
    query = (
        select(forecasts.c.id)
        .join(makings)
        .where(
            makings.c.model_id == model.id,
            makings.c.made_us.between(second_us, second_us + SECOND_US - 1),
            forecasts.c.id != issued.id,
        )
    )
    if at_us is not None:
        query = query.where(forecasts.c.valid_from_us <= at_us, forecasts.c.valid_until_us > at_us)
    return connection.scalar(query.limit(1)) is not None


def page(
    connection: Connection,
    model: StoredModel,
    span: Period,
    after: tuple[int, int] | None,
    limit: int,
) -> list[tuple[IssuedForecast, bool]]:
    """Return the versions of the forecasts that overlap a span, and whether each is ever served."""
    query = _query(model).where(
        forecasts.c.valid_until_us > span.start_us, forecasts.c.valid_from_us < span.end_us
    )
    order = forecasts.c.valid_from_us, forecasts.c.version
    if after:
        query = query.where(tuple_(*order) > after)
    found = [
        IssuedForecast.of(row) for row in connection.execute(query.order_by(*order).limit(limit))
    ]
    if not found:
        return []
    listed = Period(found[0].period.start_us, max(issued.period.end_us for issued in found))
    shown = timeline.ever_served(connection, model, listed)
    return [(issued, issued.id in shown) for issued in found]


def load(connection: Connection, forecast_id: int, attachments: bool = True) -> Forecast:
    """Return a forecast's content."""
    columns = [*_LIGHT, *(forecasts.c[name] for name in _HEAVY[: 1 + attachments])]
    row = connection.execute(select(*columns).where(forecasts.c.id == forecast_id)).first()
    if row is None:
        raise NotFoundError("the forecast was deleted with its model")
    if not row.map:
        by_ids(connection, [forecast_id])[forecast_id].require_map()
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
    scheduled: Json | None = None,
    totals: Json | None = None,
) -> int:
    """Store an encoded forecast with its provenance, once, and return its id.

    `scheduled` holds a schedule's `trigger`, and the time after which its forecast is late.
    """
    models.lock(connection, model)
    if existing := ids_by_input(connection, model, [input_key]):
        return existing[input_key]
    versions = select(func.max(forecasts.c.version)).where(
        forecasts.c.model_id == model.id, forecasts.c.valid_from_us == content["valid_from_us"]
    )
    version, made_us = (connection.scalar(versions) or 0) + 1, clock_us(connection)
    deadline_us = content["valid_from_us"] + model.config.grace_days * DAY_US
    if made_us <= min(deadline_us, scheduled["late_after_us"] if scheduled else deadline_us):
        standing = "prospective"
    else:
        standing = "late" if scheduled or made_us < content["valid_until_us"] else "retrospective"
    provenance = {
        "model": model.name,
        "model_version": model.version,
        "version": version,
        "config": model.config.model_dump(mode="json"),
        "catalog_revision": catalogs["catalog"]["revision"],
        "catalogs": catalogs,
        "seed": model.config.seed,
        "software_version": __version__,
        "package": package_of(model.config),
        "made_at": iso(made_us),
        "prospective": standing == "prospective",
        "late": standing == "late",
        "trigger": scheduled["trigger"] if scheduled else "request",
        "checksum": checksum,
    }
    identity = {"model_id": model.id, "model_version": model.version, "version": version}
    row = content | identity | {"input_key": input_key, "provenance": provenance}
    forecast_id: int = connection.execute(
        insert(forecasts).values(row).returning(forecasts.c.id)
    ).scalar_one()
    making = {"model_id": model.id, "made_us": made_us, "standing": standing}
    connection.execute(insert(makings).values(forecast_id=forecast_id, totals=totals, **making))
    cache_versions.touch(connection, cache_versions.of_model(model.name))
    return forecast_id
