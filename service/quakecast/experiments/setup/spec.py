"""What set-up takes. Each setting that is left out is chosen from the catalog."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from quakecast.core.events import Magnitude
from quakecast.core.frozen import Seed
from quakecast.core.names import Name
from quakecast.core.region import Polygon, Region
from quakecast.core.time import Time
from quakecast.experiments.joint import JointSpec, Models
from quakecast.experiments.limits import Limits

Candidate = Literal["etas", "smoothed", "eepas", "ppe", "sup"]
_MAX_NAME = 55


class SetupSpec(JointSpec):
    """Choose settings from a catalog, fit and compare models, and issue the best one's forecast."""

    type: Literal["setup"]
    name: Name = Field(description="Of the model to use. The others add their kind to it.")
    catalog: Name
    region: Region | None = None
    max_depth_km: float | None = Field(default=None, gt=0, le=1000)
    min_mag: Magnitude | None = Field(default=None, description="Completeness, as a lower edge.")
    target_mag: Magnitude | None = Field(default=None, description="The least that is forecast.")
    learning_start: Time | None = Field(default=None, description="The catalog is sound from then.")
    test_start: Time | None = Field(default=None, description="Later time is held out.")
    end: Time | None = Field(
        default=None, description="The forecast starts then. By default the catalog's end."
    )
    grid_step_deg: float | None = Field(default=None, ge=1e-4, le=90)
    horizon_days: float = Field(default=30.0, ge=0.01, le=3653, description="Of each forecast.")
    simulations: int | None = Field(default=None, ge=1, le=1_000_000)
    kinds: Annotated[list[Candidate], Field(min_length=1, max_length=5)] | None = Field(
        default=None, description="The models to try. By default all that the data can support."
    )
    schedule: bool = Field(default=True, description="Schedule it, if the catalog has a feed.")
    seed: Seed = 0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.name) > _MAX_NAME:
            raise ValueError(f"name may have {_MAX_NAME} characters, as kinds are added to it")
        if (
            self.min_mag is not None
            and self.target_mag is not None
            and self.target_mag < self.min_mag
        ):
            raise ValueError("target_mag must not be below min_mag")
        times = [one for one in (self.learning_start, self.test_start, self.end) if one is not None]
        if times != sorted(set(times)):
            raise ValueError("learning_start, test_start and end must be in that order")
        return self

    def catalog_names(self, models: Models) -> list[str]:
        return [self.catalog]

    def check(self, models: Models, limits: Limits) -> None:
        if isinstance(self.region, Polygon):
            limits.check_polygon(self.region.coordinates)
        limits.check_simulations(self.simulations)
