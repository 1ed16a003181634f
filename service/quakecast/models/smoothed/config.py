"""The settings of adaptive smoothing."""

from typing import Literal, Self

from pydantic import Field, model_validator

from quakecast.core.events import Magnitude
from quakecast.core.forecast import Forecast
from quakecast.core.time import Time
from quakecast.models.base import Explanation
from quakecast.models.rate import RateConfig
from quakecast.models.smoothed import explain
from quakecast.models.smoothed.law import TaperedLaw

MAX_BANDWIDTH_KM, MAX_NEIGHBOURS = 300.0, 100


class SmoothedConfig(RateConfig):
    """Smoothed seismicity: earthquakes recur where small ones have been, at their rate so far."""

    engine_path = "quakecast.models.smoothed.engine:SmoothedEngine"
    working_bytes_per_cell = 80
    fit_ignores = frozenset({"corner_mag"})

    kind: Literal["smoothed"]
    min_mag: Magnitude = Field(default=2.95, description="Smallest earthquake that is smoothed.")
    target_mag: Magnitude = Field(default=4.95, description="Smallest target, included.")
    max_depth_km: float = Field(default=30.0, description="Greatest depth read and forecast.")
    margin_km: float = Field(
        default=50.0, ge=0, le=2000, description="Sources may lie this far outside the region."
    )
    history_start: Time | None = Field(
        default=None, description="No earlier event is read. By default the catalog's start."
    )
    neighbours: int = Field(
        default=2,
        ge=1,
        le=MAX_NEIGHBOURS,
        description="A kernel's bandwidth is the distance within which this many earlier "
        "earthquakes lie.",
    )
    min_bandwidth_km: float = Field(
        default=8.0, ge=0.05, le=MAX_BANDWIDTH_KM, description="No kernel is narrower."
    )
    floor: float = Field(
        default=0.01, ge=0, le=1, description="Share of the rate that is spread evenly."
    )
    b_value: float = Field(default=1.0, ge=0.1, le=4, description="Gutenberg-Richter slope.")
    corner_mag: float = Field(
        default=8.5, ge=0, le=12, description="The law tapers off from about this magnitude."
    )

    @model_validator(mode="after")
    def _has_ordered_mags(self) -> Self:
        if self.min_mag > self.target_mag:
            raise ValueError(
                f"min_mag ({self.min_mag:g}) must not be above target_mag ({self.target_mag:g}); "
                "lower it, or raise target_mag"
            )
        if self.corner_mag < self.target_mag:
            raise ValueError(
                f"corner_mag ({self.corner_mag:g}) must not be below target_mag "
                f"({self.target_mag:g}); raise it"
            )
        return self

    def law(self) -> TaperedLaw:
        return TaperedLaw(self.b_value, self.mags, self.corner_mag)

    def lowest_mag(self) -> float:
        return self.min_mag

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        return explain.explain(self, forecast, (row, column), min_mag)

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        return explain.density(self, forecast, place, mag)
