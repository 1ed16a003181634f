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
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period, Time, iso, now_us
from quakecast.models.base import ModelConfig
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.settings import Settings
from quakecast.store import catalogs, models


def check_grid(config: ModelConfig, settings: Settings) -> None:
    """Refuse a grid that is past the limit, before anything is allocated for it."""
    grid = config.grid()
    if grid.rows * grid.columns > settings.max_grid_cells:
        raise InputError(
            f"the grid has {grid.rows * grid.columns:,} cells, and the limit is "
            f"{settings.max_grid_cells:,} (QUAKECAST_MAX_GRID_CELLS); raise grid_step_deg "
            "or make the region smaller"
        )


def _ordered(start_us: int, end_us: int) -> Period:
    if start_us >= end_us:
        raise InputError(f"start ({iso(start_us)}) must be before end ({iso(end_us)})")
    return Period(start_us, end_us)


def _plan_forecasts(
    connection: Connection, settings: Settings, model: models.StoredModel, span: Period
) -> Json:
    config = model.config
    check_grid(config, settings)
    if (windows := config.count_windows(span)) > settings.max_windows:
        raise InputError(
            f"the job reads {windows:,} windows, and the limit is {settings.max_windows:,} "
            "(QUAKECAST_MAX_WINDOWS); split it into shorter spans"
        )
    return {
        "model": {"id": model.id} | model.describe() | {"created_us": model.created_us},
        "catalogs": {role: pin.to_json() for role, pin in model.pins(connection).items()},
        "span": asdict(span),
    }


class ForecastRequest(Frozen):
    """Issue the forecasts that are in force from start to end. Without times, the current one."""

    type: Literal["forecast"]
    model: Name
    start: Time | None = Field(default=None, description="The default is now.")
    end: Time | None = Field(default=None, description="Not included. By default one forecast.")

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        start_us = now_us() if self.start is None else self.start
        span = _ordered(start_us, start_us + 1 if self.end is None else self.end)
        return _plan_forecasts(connection, settings, models.get(connection, self.model), span)


class EvaluateRequest(Frozen):
    """Score a model's forecasts from start to end, issuing those that it lacks."""

    type: Literal["evaluate"]
    model: Name
    start: Time
    end: Time
    targets: TargetRule | None = Field(
        default=None, description="Only the fields that differ from the model's own targets."
    )

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        model, span = models.get(connection, self.model), _ordered(self.start, self.end)
        rule = model.config.own_targets().changed_by(self.targets)
        pin = catalogs.pin(connection, rule.catalog or model.config.catalog)
        targets = {"rule": rule.model_dump(mode="json"), "catalog": pin.to_json()}
        return _plan_forecasts(connection, settings, model, span) | {"targets": targets}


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
        _ordered(self.start, self.end)
        if self.history_start is not None and self.history_start > self.start:
            raise ValueError("history_start must not be after start")
        return self

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        pin = catalogs.pin(connection, self.catalog)
        return {"request": self.model_dump(mode="json"), "catalog": pin.to_json()}


AnyRequest = Annotated[
    ForecastRequest | EvaluateRequest | DeclusterRequest, Field(discriminator="type")
]
