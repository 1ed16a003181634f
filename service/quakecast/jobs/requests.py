"""What a client may ask for, and the plan that each request becomes.

A plan fixes the model's version and the catalogs' revisions at the moment of asking, so that
every chunk of a job reads the same data whatever is uploaded meanwhile.
"""

from dataclasses import asdict
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.events import Selection
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name
from quakecast.core.time import Period, Time, now_us
from quakecast.experiments.specs import (
    CrossValidateSpec,
    EvaluateSpec,
    RobustnessSpec,
    Scored,
    SweepSpec,
)
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.settings import Settings
from quakecast.store import catalogs, models


def _plan(
    connection: Connection, model: models.StoredModel, configs: list[ModelConfig], *also: str | None
) -> Json:
    names = {name for config in configs for name in config.catalogs().values()} | {*also}
    return {
        "model": {"id": model.id} | model.describe() | {"created_us": model.created_us},
        "catalogs": {name: catalogs.pin(connection, name).to_json() for name in names if name},
    }


class ForecastRequest(Frozen):
    """Issue the forecasts that are in force from start to end. Without times, the current one."""

    type: Literal["forecast"]
    model: Name
    start: Time | None = Field(default=None, description="The default is now.")
    end: Time | None = Field(default=None, description="Not included. By default one forecast.")

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        if self.start is None and self.end is not None:
            raise InputError("end needs a start; give both, or neither for the current forecast")
        start_us = now_us() if self.start is None else self.start
        span = Period.checked(start_us, start_us + 1 if self.end is None else self.end)
        model = models.get(connection, self.model)
        settings.limits.checked([Variant({}, model.config)], span)
        return _plan(connection, model, [model.config]) | {"span": asdict(span)}


class _OnModel(Scored):
    model: Name

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        model = models.get(connection, self.model)
        configs = [variant.config for variant in self.variants(model.config, settings.limits)]
        plan = _plan(connection, model, configs, self.target_rule(model.config).catalog)
        request = self.model_dump(mode="json", exclude_unset=True)
        limits = settings.limits.model_dump()
        return plan | {"span": asdict(self.period()), "request": request, "limits": limits}


class EvaluateRequest(EvaluateSpec, _OnModel):
    """Score a model's forecasts from start to end, issuing those that it lacks."""


class SweepRequest(SweepSpec, _OnModel):
    """Score every model of a grid of settings, and test the best of them."""


class CrossValidateRequest(CrossValidateSpec, _OnModel):
    """Choose models on one part of the span and score them on another."""


class RobustnessRequest(RobustnessSpec, _OnModel):
    """Score a model again with other seeds, conventions and catalogs."""


class DeclusterRequest(Selection):
    """Fit ETAS to one window, and give each event its probability of being background."""

    type: Literal["decluster"]
    catalog: Name
    history_start: Time | None = Field(
        default=None, description="Events from here to start only trigger. By default none do."
    )
    start: Time
    end: Time
    etas: EtasSettings = EtasSettings()
    seed: int = Field(default=0, ge=0, lt=2**53, description="Seed of the random draws.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        Period.checked(self.start, self.end)
        if self.history_start is not None and self.history_start > self.start:
            raise ValueError("history_start must not be after start")
        return self

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        pin = catalogs.pin(connection, self.catalog)
        return {"request": self.model_dump(mode="json"), "catalogs": {pin.name: pin.to_json()}}


ExperimentRequest = SweepRequest | CrossValidateRequest | RobustnessRequest
AnyRequest = Annotated[
    ForecastRequest | EvaluateRequest | DeclusterRequest | ExperimentRequest,
    Field(discriminator="type"),
]
