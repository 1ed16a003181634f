"""What the experiments on models of rates take."""

from typing import Literal, Self

from pydantic import Field, model_validator

from quakecast.core.errors import InputError
from quakecast.core.names import Name
from quakecast.core.time import Period, Time, day
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Scored, Spec
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig


class CompareSpec(Scored):
    """Test whether one rate model beats others on the same targets, by paired T and W tests."""

    forecast_kinds = ("rate",)

    type: Literal["compare"]
    against: Name | list[Name] = Field(description="Another rate model, or a list of them.")
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999, description="Of the intervals.")

    @model_validator(mode="after")
    def _has_rivals(self) -> Self:
        if not 1 <= len(self.other_models()) <= 100:
            raise ValueError("against must name 1 to 100 models")
        return self

    def other_models(self) -> list[str]:
        return list(
            dict.fromkeys([self.against] if isinstance(self.against, str) else self.against)
        )


class ClassStudySpec(Spec):
    """Fit and test EEPAS for each tectonic class and set of predictors."""

    forecast_kinds = ("rate",)

    type: Literal["class_study"]
    split: Time = Field(description="Models are fitted from start to here, and tested after it.")
    shallow_km: float = Field(default=45.0, gt=0, description="Depth of the shallow variants.")
    section_latitude: float | None = Field(
        default=None, ge=-89, le=89, description="Of the cross-section; by default the middle."
    )
    map_at: Time | None = Field(
        default=None, description="Time of the maps, from events before the end. By default then."
    )
    map_mag: float = Field(default=7.0, ge=-5, le=10, description="Magnitude of the maps.")

    @model_validator(mode="after")
    def _is_split(self) -> Self:
        if not self.start < self.split < self.end:
            raise ValueError(f"split ({day(self.split)}) must lie between start and end")
        if self.map_at is not None and self.map_at < self.end:
            raise ValueError("map_at must not be before end")
        return self

    @property
    def map_time_us(self) -> int:
        """The time of the maps."""
        return self.end if self.map_at is None else self.map_at

    def learning(self) -> Period:
        """Return the span of the fits."""
        return Period(self.start, self.split)

    def testing(self) -> Period:
        """Return the span of the tests."""
        return Period(self.split, self.end)

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        if model.kind != "eepas":
            raise InputError(f"class_study needs a model of kind 'eepas', not '{model.kind}'")
        return super().variants(model, limits)
