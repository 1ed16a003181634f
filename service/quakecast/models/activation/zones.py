"""Subregions, and which places count for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from quakecast.core.arrays import Bools, Floats
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name
from quakecast.core.region import Box, Polygon, Region
from quakecast.core.sphere import DISTANCE_TOLERANCE_KM, EARTH_RADIUS_KM


def _or_estimate(numbers: str) -> WrapValidator:
    """Give one finding, where pydantic would give one for each side of the union."""

    def check(value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f'give a number from {numbers}, or "estimate"') from None

    return WrapValidator(check)


BValue = Annotated[
    Annotated[float, Field(ge=0.1, le=3)] | Literal["estimate"], _or_estimate("0.1 to 3")
]
AveragingYears = Annotated[
    Annotated[float, Field(ge=0.001, le=1000)] | Literal["estimate"], _or_estimate("0.001 to 1000")
]


class Subregion(Frozen):
    """A part of the region that has its own earthquakes, b-value and averaging time."""

    name: Name
    region: Region = Field(description="A box or a GeoJSON polygon.")
    b_value: BValue | None = Field(default=None, description="By default as the model has it.")
    averaging_years: AveragingYears | None = Field(default=None, description="Likewise.")
    note: str = Field(default="", max_length=500, description="Shown with its results.")

    def as_zone(self, whole: "Zone") -> "Zone":
        values = self.b_value or whole.b_value, self.averaging_years or whole.averaging_years
        return Zone(self.name, *values, whole.bounds, whole.margin_km, only=self.region)


@dataclass(frozen=True)
class Zone:
    """The places within a margin of `bounds` that are in `only`, if any, and in none of `never`."""

    name: str | None
    b_value: float | Literal["estimate"]
    averaging_years: float | Literal["estimate"]
    bounds: Box | Polygon
    margin_km: float = 0.0
    only: Box | Polygon | None = None
    never: Sequence[Box | Polygon] = ()

    @property
    def label(self) -> str:
        if self.name:
            return f"subregion '{self.name}'"
        return "the part of the region in no subregion" if self.never else "the region"

    def holds(self, latitude: Floats, longitude: Floats) -> Bools:
        held = self.bounds.outline().within_km(latitude, longitude, self.margin_km)
        if self.only:
            held &= self.only.outline().contains(latitude, longitude)
        for region in self.never:
            held &= ~region.outline().contains(latitude, longitude)
        return held


def chord_km(radius_km: float) -> float:
    half_arc = (radius_km + DISTANCE_TOLERANCE_KM) / (2 * EARTH_RADIUS_KM)
    return float(2 * EARTH_RADIUS_KM * np.sin(half_arc))
