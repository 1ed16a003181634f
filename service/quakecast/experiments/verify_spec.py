"""What a verification takes."""

from typing import Literal

from pydantic import Field

from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.frozen import Seed
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, stepped_times_us, year_steps
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Scored
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig
from quakecast.models.horizon import HorizonConfig

# Maps of 30 days are verified every 0.05 years, as by Wu, Chen and Li (2015).
_YEARS_PER_HORIZON_DAY = 0.05 / 30


class VerifySpec(Scored):
    """Verify a model's maps as probabilities, beside a fixed map of past seismicity."""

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
    simulation_seed: Seed = Field(default=0, description="Seed of the resampling.")
    block_days: float | None = Field(
        default=None, gt=0, le=36_525, description="Resampled whole. By default three horizons."
    )
    confidence: float = Field(default=0.95, ge=0.5, le=0.999, description="Of the intervals.")

    def horizon_us(self, model: HorizonConfig) -> int:
        return round((self.horizon_days or model.horizon_days) * DAY_US)

    def step(self, model: HorizonConfig) -> float:
        per_day = 1 / DAYS_PER_YEAR if model.forecast_kind == "rate" else _YEARS_PER_HORIZON_DAY
        return self.step_years or (self.horizon_days or model.horizon_days) * per_day

    def periods(self, model: HorizonConfig) -> list[Period]:
        """Return the maps' periods. The last are cut short, so that none reads past the end."""
        horizon_us = self.horizon_us(model)
        starts_us = stepped_times_us(self.period(), self.step(model))
        if self.step_years is None and model.forecast_kind == "rate":
            starts_us = list(range(self.start, self.end, horizon_us))
        return [Period(start_us, min(start_us + horizon_us, self.end)) for start_us in starts_us]

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        assert isinstance(model, HorizonConfig)
        limits.check_grid(model)
        limits.check_issue_times(year_steps(self.period(), self.step(model))[2])
        limits.check_simulations(max(self.simulations, self.bootstraps))
        self.target_mags(model)
        return [Variant({}, model)]

    def target_mags(self, model: HorizonConfig) -> tuple[float, float]:
        rule = self.target_rule(model)
        low = rule.min_mag
        high = model.max_mag if rule.max_mag is None else min(rule.max_mag, model.max_mag)
        # Probabilities follow their model's b-value down to what it reads.
        lowest = model.target_mag if model.forecast_kind == "rate" else model.min_mag
        if not lowest - MAG_TOLERANCE <= low < high:
            raise InputError(
                f"targets: min_mag ({low:g}) must be from {lowest:g} up to {high:g}, as the model "
                "says nothing of other magnitudes; change it, or the model"
            )
        return low, high
