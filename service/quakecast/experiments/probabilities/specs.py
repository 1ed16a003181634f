"""What the experiments on probabilities take."""

import math
from fractions import Fraction
from typing import Literal, Self

from pydantic import Field, model_validator

from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.time import (
    DAY_US,
    DAYS_PER_YEAR,
    Period,
    Time,
    exact_decimal_year,
    from_decimal_year,
)
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Scored, Spec
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig
from quakecast.models.horizon import HorizonConfig

# The paper verifies maps of 30 days every 0.05 years.
_PAPER_YEARS_PER_HORIZON_DAY = 0.05 / 30


def _steps(span: Period, step_years: float) -> tuple[Fraction, Fraction, int]:
    """Return the first time and the step in exact decimal years, and the number of times."""
    first = exact_decimal_year(span.start_us)
    # A start of 1994.01 was rounded up to a microsecond, and must still step to 1994.02.
    if from_decimal_year(simple := first.limit_denominator(100_000)) == span.start_us:
        first = simple
    step = Fraction(step_years).limit_denominator(10**8)
    return first, step, math.floor((exact_decimal_year(span.end_us - 1) - first) / step) + 1


def _times_us(span: Period, step_years: float) -> list[int]:
    first, step, count = _steps(span, step_years)
    return [from_decimal_year(first + index * step) for index in range(count)]


def _check_times(limits: Limits, count: int) -> None:
    cure = "raise step_years or take a shorter span"
    limits.check(count, "max_windows", "the experiment has {} issue times", cure)


class SeriesSpec(Spec):
    """Give the probability through time, for the region as a whole and for each subregion."""

    forecast_kinds = ("probability",)

    type: Literal["series"]
    step_years: float = Field(default=0.01, ge=1e-6, le=1000, description="Between issue times.")
    times: list[Time] | None = Field(
        default=None, min_length=1, description="Issue times within the span, instead of steps."
    )
    maps_at: list[Time] = Field(
        default=[], max_length=24, description="Times within the span at which to give maps too."
    )

    @model_validator(mode="after")
    def _is_within(self) -> Self:
        for name, times in (("times", self.times or []), ("maps_at", self.maps_at)):
            if any(not self.start <= time < self.end for time in times):
                raise ValueError(f"{name} must lie from start up to, and not at, end")
        return self

    def times_us(self) -> list[int]:
        """Return the issue times in order."""
        return sorted(set(self.times)) if self.times else _times_us(self.period(), self.step_years)

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        count = len(self.times) if self.times else _steps(self.period(), self.step_years)[2]
        _check_times(limits, count)
        values = len(self.maps_at) * math.prod(model.grid().shape)
        limits.check(values, "max_grid_cells", "the maps have {} cells", "give fewer maps_at")
        return [Variant({}, model)]


class VerifySpec(Scored):
    """Verify a model's maps as probabilities, beside a fixed map of past seismicity."""

    forecast_kinds = ("probability", "rate")

    type: Literal["verify"]
    horizon_days: float | None = Field(
        default=None, ge=0.01, le=36_525, description="Of each map. By default the model's."
    )
    step_years: float | None = Field(
        default=None,
        ge=1e-6,
        le=1000,
        description="Between issue times. By default 0.05 for each 30 days of horizon, and for a "
        "rate model one horizon.",
    )
    null_cells: Literal["lowest", "skip"] = Field(
        default="lowest", description="In the ROC, cells with no value rank last or are left out."
    )
    smoothing_km: float | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="Gaussian width for the baseline. By default half the model's radius, or 25, "
        "and at least half a cell.",
    )
    bootstraps: int = Field(default=100, ge=1, le=1000, description="Resampled ROC curves to give.")
    simulations: int = Field(default=2000, ge=100, description="Resamples behind each interval.")
    simulation_seed: int = Field(default=0, ge=0, lt=2**53, description="Seed of the resampling.")
    block_days: float | None = Field(
        default=None, gt=0, le=36_525, description="Resampled whole. By default three horizons."
    )
    confidence: float = Field(default=0.95, ge=0.5, le=0.999, description="Of the intervals.")

    def horizon_us(self, model: HorizonConfig) -> int:
        """Return the length of a map's period."""
        return round((self.horizon_days or model.horizon_days) * DAY_US)

    def step(self, model: HorizonConfig) -> float:
        """Return the years between issue times."""
        per_day = _PAPER_YEARS_PER_HORIZON_DAY if model.forecast_kind != "rate" else None
        days = self.horizon_days or model.horizon_days
        return self.step_years or days * (per_day or 1 / DAYS_PER_YEAR)

    def periods(self, model: HorizonConfig) -> list[Period]:
        """Return the maps' periods. The last are cut short, so that none reads past the end."""
        horizon_us = self.horizon_us(model)
        starts_us = _times_us(self.period(), self.step(model))
        if self.step_years is None and model.forecast_kind == "rate":
            starts_us = list(range(self.start, self.end, horizon_us))
        return [Period(start_us, min(start_us + horizon_us, self.end)) for start_us in starts_us]

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        assert isinstance(model, HorizonConfig)
        limits.check_grid(model)
        _check_times(limits, _steps(self.period(), self.step(model))[2])
        limits.check_simulations(max(self.simulations, self.bootstraps))
        self.target_mags(model)
        return [Variant({}, model)]

    def target_mags(self, model: HorizonConfig) -> tuple[float, float]:
        """Return the range of the targets, if the model forecasts it."""
        rule = self.target_rule(model)
        low, high = (
            rule.min_mag,
            min(math.inf if rule.max_mag is None else rule.max_mag, model.max_mag),
        )
        # An activation model's probabilities follow its b-value down to what it reads.
        lowest = model.target_mag if model.forecast_kind == "rate" else model.min_mag
        if not lowest - MAG_TOLERANCE <= low < high:
            raise InputError(
                f"targets: min_mag ({low:g}) must be from {lowest:g} up to {high:g}, as the model "
                "says nothing of other magnitudes; change it, or the model"
            )
        return low, high
