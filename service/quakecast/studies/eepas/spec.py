"""What the study of tectonic classes takes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from quakecast.core.events import Magnitude
from quakecast.core.time import Period, Time, day
from quakecast.experiments.specs import Spec

# The cross-section reaches this far north and south of its latitude.
HALF_BAND_DEG = 0.5


class ClassStudySpec(Spec):
    """Fit and test EEPAS for each tectonic class and set of predictors."""

    type: Literal["class_study"]
    split: Time = Field(description="Models are fitted from start to here, and tested after it.")
    shallow_km: float = Field(default=45.0, gt=0, description="Depth of the shallow variants.")
    section_latitude: float | None = Field(
        default=None, ge=-89, le=89, description="Of the cross-section; by default the middle."
    )
    map_at: Time | None = Field(
        default=None, description="Time of the maps, from events before the end. By default then."
    )
    map_mag: Magnitude = Field(default=7.0, description="Magnitude of the maps.")

    @model_validator(mode="after")
    def _is_split(self) -> Self:
        if not self.start < self.split < self.end:
            raise ValueError(f"split ({day(self.split)}) must lie between start and end")
        if self.map_at is not None and self.map_at < self.end:
            raise ValueError("map_at must not be before end")
        return self

    @property
    def map_time_us(self) -> int:
        return self.end if self.map_at is None else self.map_at

    def learning(self) -> Period:
        return Period(self.start, self.split)

    def testing(self) -> Period:
        return Period(self.split, self.end)
