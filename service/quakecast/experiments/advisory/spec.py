"""What an advisory takes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from quakecast.core.events import Magnitude
from quakecast.core.frozen import Seed
from quakecast.core.names import Name
from quakecast.core.region import Latitude, Longitude
from quakecast.core.time import Time
from quakecast.experiments.joint import JointSpec, Models
from quakecast.seismicity.aftershocks.generic import Regime


class AdvisorySpec(JointSpec):
    """Forecast one earthquake's aftershocks, from generic parameters and those seen so far."""

    type: Literal["advisory"]
    catalog: Name
    event: str | None = Field(
        default=None,
        min_length=1,
        max_length=300,
        coerce_numbers_to_str=True,
        description="Its id, its time to within a minute, or a date for that day's largest. By "
        "default the largest of the last 30 days.",
    )
    at: Time | None = Field(
        default=None,
        description="The forecast starts then, and reads no later event. By default now, or the "
        "catalog's end if that is over a day ago.",
    )
    regime: Regime = Field(default="global", description="Chooses the generic parameters.")
    min_mag: Magnitude | None = Field(
        default=None, description="The catalog's usual completeness. By default it is estimated."
    )
    latitude: Latitude | None = Field(default=None, description="Of the zone's centre.")
    longitude: Longitude | None = Field(default=None, description="Of the zone's centre.")
    radius_km: float | None = Field(
        default=None, ge=1, le=3000, description="By default the rupture's length and 15 km."
    )
    simulations: int = Field(default=10_000, ge=100, le=100_000)
    seed: Seed = 0

    @model_validator(mode="after")
    def _has_a_whole_centre(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    def catalog_names(self, models: Models) -> list[str]:
        return [self.catalog]
