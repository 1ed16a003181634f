"""What takes the store's room, by catalog and by model."""

from typing import Any

from sqlalchemy import ColumnElement, Connection, Text, cast, func, select, text

from quakecast.core.arrays import Json
from quakecast.core.time import iso_or_none
from quakecast.store import intermediates, models
from quakecast.store.database import is_sqlite
from quakecast.store.freeing import SIZE_BYTES
from quakecast.store.tables import catalogs, coverages, events, forecasts, job_tables, jobs
from quakecast.store.tables.of_models import freed_maps
from quakecast.store.tables.of_uploads import grid_contents

# Catalogs share their tables, so their room is estimated: each row's numbers, headers and index
# entries, on SQLite and on PostgreSQL, plus its text. The id stands in an index too.
_EVENT_BYTES, _COVERAGE_BYTES = {True: 92, False: 185}, {True: 55, False: 105}
_EVENT_TEXT = 2 * func.length(events.c.event_id) + func.length(events.c.place + events.c.mag_type)


def _total(size: ColumnElement[Any]) -> ColumnElement[Any]:
    return func.coalesce(func.sum(size), 0)


def _text_bytes(*columns: ColumnElement[Any]) -> ColumnElement[Any]:
    first, *others = (func.coalesce(func.length(cast(one, Text)), 0) for one in columns)
    return sum(others, first)


def _database_bytes(connection: Connection) -> int:
    query = "SELECT pg_database_size(current_database())"
    if is_sqlite(connection):
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(connection.execute(text(query)).scalar_one())


def _of_catalogs(connection: Connection) -> list[Json]:
    listed, embedded = [], is_sqlite(connection)
    for catalog in connection.execute(select(catalogs).order_by(catalogs.c.name)).all():
        sums = func.count(), func.count(events.c.removed_in), _total(_EVENT_TEXT)
        query = select(*sums).where(events.c.catalog_id == catalog.id)
        versions, past, text_bytes = connection.execute(query).one()
        declared = select(func.count()).where(coverages.c.catalog_id == catalog.id)
        size = connection.execute(declared).scalar_one() * _COVERAGE_BYTES[embedded]
        size += versions * _EVENT_BYTES[embedded] + int(text_bytes)
        counts = {"events": versions - past, "past_versions": past}
        listed.append({"name": catalog.name, "bytes": size} | counts)
    return listed


def _of_model(connection: Connection, model: models.StoredModel) -> Json:
    texts = _text_bytes(forecasts.c.provenance, forecasts.c.description, freed_maps.c.kept)
    query = select(
        func.count(),
        _total(SIZE_BYTES + texts),
        func.count(freed_maps.c.forecast_id),
        _total(freed_maps.c.size_bytes),
        func.max(forecasts.c.valid_until_us).filter(freed_maps.c.forecast_id.is_not(None)),
    ).select_from(forecasts.outerjoin(freed_maps))
    count, size, freed, freed_bytes, until_us = connection.execute(
        query.where(forecasts.c.model_id == model.id)
    ).one()
    return {
        "name": model.name,
        "catalog": model.config.catalog,
        "bytes": int(size),
        "forecasts": count,
        "maps_freed": freed,
        "bytes_freed": int(freed_bytes),
        "freed_until": iso_or_none(until_us),
    }


def measure(connection: Connection) -> Json:
    """Return the room of each catalog and model, and of what they share. It reads every event."""
    texts = _text_bytes(jobs.c.request, jobs.c.plan, jobs.c.result)
    job_count, job_bytes = connection.execute(select(func.count(), _total(texts))).one()
    job_bytes += connection.scalar(select(_total(func.length(job_tables.c["columns"]))))
    grids = select(func.count(), _total(func.length(grid_contents.c.arrays)))
    shared = {
        "intermediates": intermediates.measure(connection, 2**62),
        "jobs": (job_count, job_bytes),
        "uploaded_grids": tuple(connection.execute(grids).one()),
    }
    return {
        "database_bytes": _database_bytes(connection),
        "catalogs": _of_catalogs(connection),
        "models": [_of_model(connection, model) for model in models.latest(connection)],
    } | {name: {"count": count, "bytes": int(size)} for name, (count, size) in shared.items()}
