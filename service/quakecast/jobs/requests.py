"""What a client may ask of the queue. Experiments come from `job_types`."""

from dataclasses import asdict
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.frozen import tag_of
from quakecast.core.names import Name
from quakecast.core.time import Period, Time, now_us
from quakecast.experiments.joint import JointSpec
from quakecast.experiments.specs import DeclusterSpec, Spec
from quakecast.experiments.variants import Variant
from quakecast.job_types import JOB_TYPES, JOINT_TYPES, with_fields
from quakecast.jobs.consistency.forecast_refs import pin_uploaded
from quakecast.jobs.consistency.request import ConsistencyRequest
from quakecast.jobs.plans import Request, pinned
from quakecast.jobs.ranking_maps import RankingMapsRequest
from quakecast.jobs.record_ranking import RankRecordRequest
from quakecast.models.registry import runnable
from quakecast.settings import Settings
from quakecast.store import models


def _planned(model: models.StoredModel) -> Json:
    return {"model": {"id": model.id} | model.describe() | {"created_us": model.created_us}}


class ForecastRequest(Request):
    """Issue the forecasts from start to end: for a rate model, one. Without times, the current."""

    builder = "quakecast.jobs.building:forecast"

    type: Literal["forecast"]
    model: Name
    start: Time | None = Field(default=None, description="The default is now.")
    end: Time | None = Field(default=None, description="Not included. By default one forecast.")

    def plan(self, connection: Connection, settings: Settings) -> Json:
        if self.start is None and self.end is not None:
            raise InputError("end needs a start; give both, or neither for the current forecast")
        model = models.get(connection, self.model)
        if self.start is None:
            span = model.config.period_at(now_us())
        elif self.end is None:
            span = model.config.span_from(self.start)
        else:
            span = Period.checked(self.start, self.end)
        settings.limits.checked([Variant({}, runnable(model.config))], span)
        return _planned(model) | pinned(connection, [model.config]) | {"span": asdict(span)}


class _OnModel(Spec, Request):
    builder = "quakecast.jobs.building:experiment"

    model: Name

    def plan(self, connection: Connection, settings: Settings) -> Json:
        model = models.get(connection, self.model)
        others = {name: models.get(connection, name) for name in self.other_models()}
        JOB_TYPES[self.type].check(model.config)
        configs = [one.config for one in self.checked_variants(model.config, settings.limits)]
        configs += [runnable(other.config) for other in others.values()]
        plan = _planned(model) | pinned(connection, configs, *self.other_catalogs(model.config))
        plan["other_models"] = {name: other.describe() for name, other in others.items()}
        request = self.model_dump(mode="json", exclude_unset=True)
        limits = settings.limits.model_dump()
        return plan | {"span": asdict(self.period()), "request": request, "limits": limits}


class _Joint(JointSpec, Request):
    builder = "quakecast.jobs.building:joint"

    def plan(self, connection: Connection, settings: Settings) -> Json:
        stored = {name: models.get(connection, name) for name in self.model_names()}
        configs = {name: runnable(one.config) for name, one in stored.items()}
        self.check(configs, settings.limits)
        return pinned(connection, [*configs.values()], *self.catalog_names(configs)) | {
            "other_models": {name: one.describe() for name, one in stored.items()},
            "gridded": {name: pin_uploaded(connection, name) for name in self.gridded_names()},
            "request": self.model_dump(mode="json", exclude_unset=True),
            "limits": settings.limits.model_dump(),
        }


class DeclusterRequest(DeclusterSpec, Request):
    """Fit ETAS to one window, and give each event its probability of being background."""

    builder = "quakecast.jobs.building:declustering"

    def plan(self, connection: Connection, settings: Settings) -> Json:
        return {"request": self.model_dump(mode="json")} | pinned(connection, [], self.catalog)


_OWN: list[type[Request]] = [
    ForecastRequest,
    DeclusterRequest,
    ConsistencyRequest,
    RankRecordRequest,
    RankingMapsRequest,
]
_EXPERIMENTS = with_fields(JOB_TYPES, _OnModel, "Request")
_EXPERIMENTS += with_fields(JOINT_TYPES, _Joint, "Request")
REQUESTS = {tag_of(one, "type"): one for one in _OWN + _EXPERIMENTS}
