"""Freeing old maps and intermediates, so that the prospective record still scores as before."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Row

from quakecast.core.arrays import Json
from quakecast.core.errors import GoneError, NotFoundError
from quakecast.core.events import Events
from quakecast.core.time import DAY_US, Period
from quakecast.evaluation.prospective import Made, keep, scored_until_us, scoring_intervals
from quakecast.live import record
from quakecast.store import arrivals, catalogs, forecasts, freeing, intermediates, models
from quakecast.store.database import Database, clock_us
from quakecast.store.models import StoredModel

# A revision may yet make a target of an earthquake that is this much too small.
_MAG_MARGIN = 0.5
_MAPS_AT_ONCE = 25

_log = logging.getLogger(__name__)


def _target_catalog(connection: Connection, model: StoredModel) -> catalogs.Pin | None:
    """Return the catalog that scores a version, unless it was deleted when the model moved on."""
    with suppress(NotFoundError):
        return record.target_catalog(connection, model)
    return None


def due(connection: Connection, before_us: int) -> list[tuple[StoredModel, list[Row[Any]]]]:
    """Return the maps to free, by version of a model. A prospective one waits for its targets."""
    found = []
    for latest in models.latest(connection):
        by_version = defaultdict(list)
        for row in freeing.old(connection, latest, before_us):
            by_version[row.model_version].append(row)
        for version, rows in by_version.items():
            model = models.get(connection, latest.name, version)
            if pin := _target_catalog(connection, model):
                until_us = scored_until_us(pin.coverage)
                rows = [
                    r for r in rows if r.standing != "prospective" or r.valid_until_us <= until_us
                ]
            found += [(model, rows)] * bool(rows)
    return found


def _kept(database: Database, model: StoredModel, ids: Sequence[int]) -> Iterator[tuple[int, Json]]:
    """Yield what the record needs of each forecast: its values where a target is or may come."""
    with database.read() as connection:
        pin = _target_catalog(connection, model)
        made = record.prospective(connection, model, lambda one: forecasts.load(connection, one))
        issued = forecasts.by_ids(connection, ids)
    parts: dict[int, list[Period]] = defaultdict(list)
    for part, one in scoring_intervals(made, 2**62):
        parts[one.id].append(part)
    by_id: dict[int, Made] = {one.id: one for one in made}
    least_mag = model.config.own_targets().min_mag - _MAG_MARGIN
    for forecast_id in issued:
        if forecast_id not in by_id:
            yield forecast_id, {}
            continue
        with database.read() as connection:
            near = [
                arrivals.ever_held(connection, pin, part, least_mag).events
                for part in parts[forecast_id]
                if pin
            ]
            events, grid = (
                Events.joined(Events.none(), *near),
                issued[forecast_id].description["grid"],
            )
            kept = keep(
                by_id[forecast_id], grid, events, lambda one: forecasts.load(connection, one)
            )
        yield forecast_id, kept


def free_maps(database: Database, before_us: int) -> bool:
    """Free the maps that are due, and return whether it got through them: a job stops it."""
    with database.read() as connection:
        waiting = due(connection, before_us)
    for model, rows in waiting:
        # The model may be deleted meanwhile, or another scheduler may have been first.
        with suppress(NotFoundError, GoneError):
            kept = _kept(database, model, [row.id for row in rows])
            while batch := dict(islice(kept, _MAPS_AT_ONCE)):
                with database.write() as connection:
                    if not freeing.free(connection, model, batch):
                        return False
                _log.info("maps freed", extra={"fields": {"model": model.name, "maps": len(batch)}})
    return True


def free_intermediates(database: Database, before_us: int) -> bool:
    """Delete old intermediates, and return whether it got through them: a job stops it."""
    with database.read() as connection:
        deleted: int | None = intermediates.measure(connection, before_us)[0]
    while deleted:
        with database.write() as connection:
            deleted = intermediates.prune_some(connection, before_us)
        if deleted:
            _log.info("intermediates deleted", extra={"fields": {"intermediates": deleted}})
    return deleted == 0


def apply(database: Database, retention_days: float) -> None:
    """Free what is older than some days. What a job holds up is left for the next time."""
    with database.read() as connection:
        before_us = clock_us(connection) - round(retention_days * DAY_US)
    free_intermediates(database, before_us)
    free_maps(database, before_us)
