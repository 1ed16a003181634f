"""What a series takes."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from quakecast.core.time import Time, stepped_times_us, year_steps
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Spec
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig


class SeriesSpec(Spec):
    """Give the probability through time, for the region as a whole and for each subregion."""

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
        if self.times:
            return sorted(set(self.times))
        return stepped_times_us(self.period(), self.step_years)

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        count = len(self.times) if self.times else year_steps(self.period(), self.step_years)[2]
        limits.check_issue_times(count)
        values = len(self.maps_at) * math.prod(model.grid().shape)
        limits.check(values, "max_grid_cells", "the maps have {} cells", "give fewer maps_at")
        return [Variant({}, model)]
