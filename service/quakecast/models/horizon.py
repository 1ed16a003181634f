"""What models of rates and of probabilities share: target magnitudes, a horizon and a fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.core.arrays import Floats, Json, Table
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.frozen import Frozen
from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, Period, Time, day
from quakecast.models.base import Engine, ModelConfig

Bounds = Mapping[str, tuple[float, float]]


class Learning(Frozen):
    """A fit that gave some of a model's settings."""

    start: Time
    end: Time
    parameters: tuple[str, ...]


class HorizonConfig(ModelConfig):
    """A model whose forecasts may start at any time."""

    target_mag: float = Field(default=5.95, ge=-5, le=10, description="Smallest target, included.")
    max_mag: float = Field(default=9.05, ge=-5, le=11, description="Targets are below this.")
    mag_bin: float = Field(default=0.1, ge=0.01, le=16, description="Width of a magnitude bin.")
    horizon_days: float = Field(
        default=365.0, ge=0.01, le=36_525, description="Length of a forecast that is given no end."
    )
    learning: tuple[Learning, ...] = Field(
        default=(), max_length=100, description="Set by `fit`: what was learnt from which period."
    )

    @model_validator(mode="after")
    def _has_targets(self) -> Self:
        if self.max_mag <= self.target_mag + MAG_TOLERANCE:
            raise ValueError(
                f"max_mag ({self.max_mag:g}) must be above target_mag ({self.target_mag:g})"
            )
        return self

    @property
    def mags(self) -> Mags:
        """The range of the targets."""
        return self.target_mag, self.max_mag

    @property
    def horizon_us(self) -> int:
        """The usual length of a forecast."""
        return round(self.horizon_days * DAY_US)

    def mag_edges(self) -> Floats:
        """Return the edges of the magnitude bins. The last bin ends at max_mag, however narrow."""
        bins = math.ceil((self.max_mag - self.target_mag - MAG_TOLERANCE) / self.mag_bin)
        lower = np.round(self.target_mag + self.mag_bin * np.arange(bins), 9)
        return np.append(lower, self.max_mag)

    def values_per_cell(self) -> int:
        return len(self.mag_edges()) - 1

    def catalogs(self) -> dict[str, str]:
        return {"catalog": self.catalog}

    def own_targets(self) -> TargetRule:
        return TargetRule(
            catalog=self.catalog,
            min_mag=self.target_mag,
            max_mag=self.max_mag,
            max_depth_km=self.max_depth_km,
            aftershock_days=0,
        )

    def period_at(self, time_us: int) -> Period:
        """Return a horizon from the start of that day, or of that part of it."""
        return self.span_from(time_us - time_us % min(DAY_US, self.horizon_us))

    def span_from(self, start_us: int) -> Period:
        return Period(start_us, start_us + self.horizon_us)

    def periods(self, span: Period) -> list[Period]:
        return [self.span_from(s) for s in range(span.start_us, span.end_us, self.horizon_us)]

    def count_windows(self, span: Period) -> int:
        return -((span.start_us - span.end_us) // self.horizon_us)

    def in_sample(self, span: Period) -> str | None:
        """Return a warning if the settings were chosen with knowledge of a span or later times."""
        later = [fit for fit in self.learning if fit.end > span.start_us]
        if not later:
            return None
        learnt = Period(min(fit.start for fit in later), max(fit.end for fit in later))
        return (
            f"In-sample: the model was fitted on {learnt}, so a result from {day(span.start_us)} "
            f"on is no test of its skill. Use times from {day(learnt.end_us)} on for that."
        )

    def learnt(self, span: Period, parameters: Sequence[str]) -> tuple[Learning, ...]:
        """Return `learning` after a fit. An earlier fit stays for the values it still gives."""
        kept = (
            fit.model_copy(update={"parameters": names})
            for fit in self.learning
            if (names := tuple(name for name in fit.parameters if name not in parameters))
        )
        new = Learning.model_construct(
            start=span.start_us, end=span.end_us, parameters=tuple(parameters)
        )
        return *kept, new


@dataclass(frozen=True)
class Fitted:
    """A model with fitted settings and its `learning`, and the report on them.

    The report holds at least `parameters`, `log_likelihood`, `converged` and `warnings`.
    """

    config: HorizonConfig
    report: Json
    tables: dict[str, Table] = field(default_factory=dict)


class FittingEngine(Engine, Protocol):
    """The engine of a model that can be fitted."""

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        """Fit some settings, by default the usual ones, reading no event from the span's end on."""
