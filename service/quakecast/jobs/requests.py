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
from quakecast.experiments.probabilities.specs import SeriesSpec, VerifySpec
from quakecast.experiments.rates.specs import ClassStudySpec, CompareSpec
from quakecast.experiments.specs import (
    CrossValidateSpec,
    EvaluateSpec,
    FitSpec,
    RobustnessSpec,
    Spec,
    SweepSpec,
)
from quakecast.experiments.variants import Variant
from quakecast.jobs.consistency.request import ConsistencyRequest
from quakecast.models.base import ModelConfig
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.settings import Settings
from quakecast.store import catalogs, models, surfaces
from quakecast.studies.swarm.specs import SequencesSpec, SimulateSpec


def _plan(
    connection: Connection, model: models.StoredModel, configs: list[ModelConfig], *also: str
) -> Json:
    names = {name for config in configs for name in config.catalogs().values()} | {*also}
    slabs = {name for config in configs for name in config.surface_names()}
    return {
        "model": {"id": model.id} | model.describe() | {"created_us": model.created_us},
        "catalogs": {name: catalogs.pin(connection, name).to_json() for name in names},
        "surfaces": {name: surfaces.pin(connection, name) for name in slabs},
    }


class ForecastRequest(Frozen):
    """Issue the forecasts from start to end: for a rate model, one. Without times, the current."""

    type: Literal["forecast"]
    model: Name
    start: Time | None = Field(default=None, description="The default is now.")
    end: Time | None = Field(default=None, description="Not included. By default one forecast.")

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        if self.start is None and self.end is not None:
            raise InputError("end needs a start; give both, or neither for the current forecast")
        model = models.get(connection, self.model)
        if self.start is None:
            span = model.config.period_at(now_us())
        elif self.end is None:
            span = model.config.span_from(self.start)
        else:
            span = Period.checked(self.start, self.end)
        settings.limits.checked([Variant({}, model.config)], span)
        return _plan(connection, model, [model.config]) | {"span": asdict(span)}


class _OnModel(Spec):
    model: Name

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        model = models.get(connection, self.model)
        others = {name: models.get(connection, name) for name in self.other_models()}
        configs = [one.config for one in self.checked_variants(model.config, settings.limits)]
        configs += [other.config for other in others.values()]
        plan = _plan(connection, model, configs, *self.other_catalogs(model.config))
        plan["other_models"] = {name: other.describe() for name, other in others.items()}
        request = self.model_dump(mode="json", exclude_unset=True)
        limits = settings.limits.model_dump()
        return plan | {"span": asdict(self.period()), "request": request, "limits": limits}


class EvaluateRequest(EvaluateSpec, _OnModel):
    """Score a model from start to end. Of alarms, those that it lacks are issued."""


class SweepRequest(SweepSpec, _OnModel):
    """Score every model of a grid of settings, and test the best of them."""


class CrossValidateRequest(CrossValidateSpec, _OnModel):
    """Choose models on one part of the span and score them on another."""


class RobustnessRequest(RobustnessSpec, _OnModel):
    """Score a model again with other seeds, conventions and catalogs."""


class FitRequest(FitSpec, _OnModel):
    """Fit a model on a learning period, and store the fitted values as its new version."""


class CompareRequest(CompareSpec, _OnModel):
    """Test a rate model against others, by paired T and W tests."""


class ClassStudyRequest(ClassStudySpec, _OnModel):
    """Fit and test EEPAS for each tectonic class and set of predictors."""


class SimulateRequest(SimulateSpec, _OnModel):
    """Run the sequential test of a rate model on simulated catalogs."""


class SequencesRequest(SequencesSpec, _OnModel):
    """List the sequences and clusters that a swarm model recognises."""


class SeriesRequest(SeriesSpec, _OnModel):
    """Give the probability for a whole region through time."""


class VerifyRequest(VerifySpec, _OnModel):
    """Verify a model's maps as probabilities, beside a map of past seismicity."""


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


ExperimentRequest = (
    EvaluateRequest
    | SweepRequest
    | CrossValidateRequest
    | RobustnessRequest
    | FitRequest
    | CompareRequest
    | ClassStudyRequest
    | SimulateRequest
    | SequencesRequest
    | SeriesRequest
    | VerifyRequest
)
AnyRequest = Annotated[
    ForecastRequest | DeclusterRequest | ConsistencyRequest | ExperimentRequest,
    Field(discriminator="type"),
]
