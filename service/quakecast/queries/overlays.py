"""What is drawn over a forecast: its period's earthquakes and targets, and what it marks itself."""

from collections.abc import Sequence

import numpy as np

from quakecast.core.arrays import Json, records
from quakecast.core.errors import InputError, quoted
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.forecast import StateMap
from quakecast.core.time import Period, parse_time
from quakecast.evaluation.alarms import states_at
from quakecast.live.target_history import TargetHistory
from quakecast.queries.model_view import ModelView
from quakecast.store import catalogs, events, jobs
from quakecast.store.database import Database
from quakecast.store.encoding import state_layers
from quakecast.store.forecasts import IssuedForecast

# More would hide the forecast.
MAX_MARKS = 300
# Counts grow tenfold a magnitude, so a long period's largest are found without reading it all.
_ABOVE_MIN_MAG = 3.0, 1.5, 0.0


def _largest(rows: Sequence[Json]) -> Json:
    """Return the `marks` to draw, largest first, and whether some were `cut`."""
    marks = sorted(rows, key=lambda row: -row["mag"])
    return {"marks": marks[:MAX_MARKS], "cut": len(marks) > MAX_MARKS}


def _enough(found: Events) -> Events:
    return found[np.argsort(-found.mag, kind="stable")[: MAX_MARKS + 1]]


class Overlays:
    """Earthquakes are those of the catalog as it is now, so none of this is cached."""

    def __init__(self, database: Database, view: ModelView, issued: IssuedForecast) -> None:
        self._database, self._view, self._issued = database, view, issued
        self._config = view.made_by(issued)

    def earthquakes(self) -> Json:
        """Return the period's earthquakes within the model's region and limits."""
        config, period = self._config.model_copy(update={"margin_km": 0}), self._issued.period
        with self._database.read() as connection:
            pin = catalogs.pin(connection, config.catalog)
        for above in _ABOVE_MIN_MAG:
            wanted = events.EventFilter.model_construct(
                start=period.start_us,
                end=period.end_us,
                min_mag=config.min_mag + above - MAG_TOLERANCE,
            )
            with self._database.read() as connection:
                found = config.select(events.load(connection, pin, wanted, "mag_type")[0])
            if len(found) > MAX_MARKS:
                break
        return _largest(records(_enough(found).table()))

    def targets(self, scored_by: str | None = None) -> Json:
        """Return the period's targets: by the model's own rule, or those that a job scored."""
        config, period = self._config, self._issued.period
        if scored_by is not None:
            return _largest(self._scored(scored_by, period))
        with self._database.read() as connection:
            pin = catalogs.pin(connection, config.own_targets().catalog or config.catalog)
            history = TargetHistory(connection, config, pin, period.start_us, period.end_us)
        found = _enough(history.now().during(period))
        rows = records(found.table())
        if rows and self._issued.kind == "alarm":
            states = states_at(self._view.load(self._issued, False).states, found)
            rows = [row | {"state": state} for row, state in zip(rows, states, strict=True)]
        return _largest(rows)

    def _scored(self, job_id: str, period: Period) -> list[Json]:
        with self._database.read() as connection:
            job = jobs.find(connection, job_id)
        if job.type not in ("evaluate", "verify") or job.state != "succeeded":
            raise InputError(
                f"scored_by: job {job_id} is of type {job.type} and is {job.state}; name an "
                "evaluate or verify job that has succeeded"
            )
        listed = job.result["targets"]
        return [one for one in listed if period.start_us <= parse_time(one["time"]) < period.end_us]

    def named(self, name: str, scored_by: str | None = None) -> Json | StateMap:
        """Return any overlay: marks, or a layer whose cells that are on are marked."""
        if name == "earthquakes":
            return self.earthquakes() | {"min_mag": self._config.min_mag}
        if name == "targets":
            return self.targets(scored_by)
        description, declared = self._issued.description, self._config.marked_tables
        own = [
            *state_layers(description),
            *(one for one in declared if one in description["tables"]),
        ]
        if name not in own:
            has = ", ".join(["earthquakes", "targets", *own])
            raise InputError(f"overlays: this forecast has no {quoted(name)}; it has {has}")
        forecast = self._view.load(self._issued)
        if isinstance(layer := forecast.layers.get(name), StateMap):
            return layer
        where, radius = declared[name].get("where"), declared[name].get("radius_km")
        rows = [row for row in records(forecast.tables[name]) if not where or row[where]]
        marks = [
            {"latitude": row["latitude"], "longitude": row["longitude"]}
            | {"radius_km": row[radius] if radius else None}
            for row in rows
        ]
        return {"marks": marks, "cut": False}
