"""What a consistency job takes."""

from dataclasses import asdict
from typing import Literal, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name
from quakecast.core.time import Period, Time, now_us
from quakecast.experiments.specs import ConsistencySpec
from quakecast.jobs.consistency import forecast_refs
from quakecast.jobs.plans import Request, pinned
from quakecast.settings import Settings
from quakecast.store import models

_MAX_AGAINST = 20


class NamedForecast(Frozen):
    """One of our models, or an uploaded forecast."""

    model: Name | None = Field(default=None, description="A model of rates or probabilities.")
    gridded: Name | None = Field(default=None, description="A forecast under /v1/gridded.")

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if (self.model is None) == (self.gridded is None):
            raise ValueError("give either model or gridded")
        return self

    def pin(self, connection: Connection, span: Period) -> Json:
        if self.model is not None:
            return forecast_refs.pin_issued(connection, models.get(connection, self.model), span)
        return forecast_refs.pin_uploaded(connection, self.gridded or "")


ForecastRef = Name | NamedForecast


class ConsistencyRequest(ConsistencySpec, NamedForecast, Request):
    """Run CSEP's tests on an issued or uploaded forecast, and compare it with others."""

    builder = "quakecast.jobs.building:consistency"

    type: Literal["consistency"]
    against: ForecastRef | list[ForecastRef] = Field(
        default=[], description="Forecasts for the T and W tests. A bare name is a model's."
    )
    catalog: Name | None = Field(default=None, description="By default that of the first model.")
    start: Time | None = Field(
        default=None,
        description="With no end, picks the model's forecast in force then. With no times: its "
        "latest, or an uploaded forecast's own period.",
    )
    end: Time | None = None

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.start is None and self.end is not None:
            raise ValueError("end needs a start; give both")
        if len(self.others()) > _MAX_AGAINST:
            raise ValueError(f"against names more than {_MAX_AGAINST} forecasts; split the job")
        if not self.tests and not self.others():
            raise ValueError("there is nothing to do; give tests, or against")
        if self.own_targets and self.model is None:
            raise ValueError("an uploaded forecast has no own_targets; name a model first")
        return self

    def others(self) -> list[NamedForecast]:
        named = self.against if isinstance(self.against, list) else [self.against]
        return [NamedForecast(model=one) if isinstance(one, str) else one for one in named]

    def _span(self, connection: Connection) -> Period:
        if self.start is not None and self.end is not None:
            return Period.checked(self.start, self.end)
        if self.model is not None:
            return forecast_refs.period_in_force(connection, self.model, self.start)
        upload = forecast_refs.pin_uploaded(connection, self.gridded or "")
        period = forecast_refs.own_period(upload)
        if period is None or self.start is not None:
            raise InputError(f"give start and end, the period over which to test '{self.gridded}'")
        return period

    def plan(self, connection: Connection, settings: Settings) -> Json:
        settings.limits.check_simulations(self.simulations)
        span = self._span(connection)
        span.require_past(now_us())
        named = [one.pin(connection, span) for one in (self, *self.others())]
        configs = [forecast_refs.config_of(one) for one in named if "config" in one]
        if not (catalog := self.catalog or (configs and configs[0].own_targets().catalog)):
            raise InputError("give catalog, the earthquakes on which to test the forecast")
        return pinned(connection, configs[:1] if self.model is not None else [], catalog) | {
            "request": self.model_dump(mode="json", exclude_unset=True),
            "span": asdict(span),
            "entrants": named,  # The key under which release 0.2.0 queued them.
            "target_catalog": catalog,
            "limits": settings.limits.model_dump(),
        }
