"""Model configurations, each change a new version, and the fits that they have read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError, prefixed
from quakecast.core.time import Period, iso
from quakecast.models.base import ModelConfig
from quakecast.models.registry import load_model, package_of, parse_model, why_unavailable
from quakecast.store import cache_versions, catalogs
from quakecast.store.database import clock_us, upsert, upsert_latest
from quakecast.store.tables import model_fits, model_versions, models


@dataclass(frozen=True)
class StoredModel:
    """One version of a model."""

    id: int
    name: str
    version: int
    created_us: int
    config: ModelConfig
    package: Json | None = None

    @classmethod
    def of(cls, model: Row[Any], row: Row[Any]) -> "StoredModel":
        config = load_model(row.config, row.package)
        return cls(model.id, model.name, row.version, row.created_us, config, row.package)

    def describe(self) -> Json:
        """Return the model as clients see it, with every default filled in."""
        return {
            "name": self.name,
            "version": self.version,
            "kind": self.config.kind,
            "created_at": iso(self.created_us),
            "config": self.config.model_dump(mode="json"),
            "package": self.package,
            "unavailable": why_unavailable(self.config),
        }

    def pins(self, connection: Connection) -> dict[str, catalogs.Pin]:
        """Return the catalogs that the model's forecasts read, as they are now, by role."""
        named = self.config.catalogs()
        return {role: catalogs.pin(connection, name) for role, name in named.items()}

    def catalog_names(self) -> set[str]:
        """Return every catalog that the model names."""
        return {*self.config.catalogs().values(), self.config.own_targets().catalog or ""} - {""}


def _missing(name: str) -> NotFoundError:
    return NotFoundError(f"there is no model '{name}'; store it with PUT /v1/models/{name}")


def get(connection: Connection, name: str, version: int | None = None) -> StoredModel:
    """Return a model at its latest version, or at a given one."""
    model = connection.execute(select(models).where(models.c.name == name)).first()
    if model is None:
        raise _missing(name)
    query = select(model_versions).where(
        model_versions.c.model_id == model.id,
        model_versions.c.version == (model.version if version is None else version),
    )
    row = connection.execute(query).first()
    if row is None:
        raise NotFoundError(f"model '{name}' has versions 1 to {model.version}, not {version}")
    return StoredModel.of(model, row)


def latest(connection: Connection) -> list[StoredModel]:
    """Return every model at its latest version, by name."""
    current = (model_versions.c.model_id == models.c.id) & (
        model_versions.c.version == models.c.version
    )
    query = select(models.c.id, models.c.name, model_versions).join(model_versions, current)
    found = (StoredModel.of(row, row) for row in connection.execute(query))
    return sorted(found, key=lambda model: model.name)


Precondition = Callable[[StoredModel | None], None]
"""Raises unless the model as it stands, or its absence, may be written over."""


def put(
    connection: Connection, name: str, config: ModelConfig, check: Precondition | None = None
) -> StoredModel:
    """Store a configuration as a new version, unless it equals the latest."""
    connection.execute(
        upsert(connection, models).values(name=name, version=0).on_conflict_do_nothing()
    )
    model = connection.execute(select(models).where(models.c.name == name).with_for_update()).one()
    current = get(connection, name) if model.version else None
    if check:
        check(current)
    previous = current.config if current else None
    settings = (config.succeeding(previous) if previous else config).model_dump(mode="json")
    with prefixed(f"kind '{config.kind}' cannot read back the settings that it writes: "):
        parse_model(settings)
    if previous is None or previous.model_dump(mode="json") != settings:
        version = model.version + 1
        connection.execute(
            insert(model_versions).values(
                model_id=model.id,
                version=version,
                created_us=clock_us(connection),
                config=settings,
                package=package_of(config),
            )
        )
        connection.execute(update(models).where(models.c.id == model.id).values(version=version))
        cache_versions.touch(connection, cache_versions.of_model(name))
    return get(connection, name)


def lock(connection: Connection, model: StoredModel) -> None:
    """Make other writers of a model's forecasts wait for this transaction."""
    query = select(models.c.id).where(models.c.id == model.id).with_for_update()
    if connection.scalar(query) is None:
        raise NotFoundError(f"model '{model.name}' was deleted")


def remove(connection: Connection, name: str) -> None:
    """Delete a model with all its versions and forecasts."""
    if not connection.execute(delete(models).where(models.c.name == name)).rowcount:
        raise _missing(name)
    cache_versions.touch(connection, cache_versions.of_model(name))


def record_fits(
    connection: Connection,
    model: StoredModel,
    fits: Sequence[tuple[Period, Json]],
    requested_us: int,
) -> None:
    """Note each window's fit, unless a later request has noted its own."""
    if not fits:
        return
    lock(connection, model)
    owner = {"model_id": model.id, "model_version": model.version, "requested_us": requested_us}
    rows = [
        owner | {"start_us": period.start_us, "end_us": period.end_us, "summary": summary}
        for period, summary in fits
    ]
    upsert_latest(connection, model_fits, rows)


def fits(connection: Connection, model: StoredModel, ending_in: Period) -> list[Json]:
    """Return the fits of the windows that end within a period, in order."""
    query = select(model_fits.c.summary).where(
        model_fits.c.model_id == model.id,
        model_fits.c.model_version == model.version,
        model_fits.c.end_us >= ending_in.start_us,
        model_fits.c.end_us < ending_in.end_us,
    )
    return list(connection.scalars(query.order_by(model_fits.c.end_us)))
