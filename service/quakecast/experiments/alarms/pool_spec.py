"""What a pooled test of several regions' alarms takes."""

from itertools import combinations
from typing import Annotated, Any, Literal

import shapely
from pydantic import Field

from quakecast.core.errors import InputError, prefixed
from quakecast.core.names import Name
from quakecast.core.region import Outline
from quakecast.core.targets import TargetRule
from quakecast.experiments.joint import JointSpec, Models
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import ManyModels, Span
from quakecast.experiments.variants import Variant, changed
from quakecast.models.base import ModelConfig
from quakecast.models.registry import runnable

AS_GIVEN = "as given"
# Regions that only share an edge can overlap this much by rounding.
_SLIVER_KM2 = 1.0
_Alternatives = dict[Annotated[str, Field(min_length=1, max_length=100)], dict[str, Any]]


class RegionSpec(ManyModels):
    """One region's part of a pool: every alternative under every seed."""

    seeds: int
    alternatives: _Alternatives

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        limits.check_models(self.seeds * (1 + len(self.alternatives)))
        found, own = [], {AS_GIVEN: dict[str, Any]()}
        for name, changes in (own | self.alternatives).items():
            config = changed(model, changes)
            for offset in range(self.seeds):
                seeded = config.model_copy(update={"seed": config.seed + offset})
                found.append(Variant({}, seeded, {"alternative": name, "seed_offset": offset}))
        return limits.checked(found, self.period())


class PoolSpec(Span, JointSpec):
    """Score alarm models of separate regions as one test, each on its own targets."""

    type: Literal["pool"]
    models: list[Name] = Field(min_length=1, max_length=200, description="One for each region.")
    targets: TargetRule | None = Field(
        default=None, description="Only the fields that differ from each model's own targets."
    )
    smoothing_km: float = Field(
        default=50.0, ge=1, le=1000, description="Gaussian width for smoothing past seismicity."
    )
    seeds: int = Field(
        default=1, ge=1, le=1000, description="How many to try, counted up from each model's own."
    )
    alternatives: _Alternatives = Field(
        default={},
        max_length=100,
        description="Changes of settings, by name. Each is pooled too, made in every model.",
    )

    def model_names(self) -> list[str]:
        return list(dict.fromkeys(self.models))

    def catalog_names(self, models: Models) -> list[str]:
        region = self.region_spec()
        return [name for model in models.values() for name in region.other_catalogs(model)]

    def region_spec(self) -> RegionSpec:
        shared = {name: getattr(self, name) for name in PoolSpec.model_fields if name != "models"}
        # The times are already microseconds, which would not pass validation a second time.
        return RegionSpec.model_construct(**shared)

    def check(self, models: Models, limits: Limits) -> None:
        if twice := [name for name in models if self.models.count(name) > 1]:
            raise InputError(
                f"models names '{twice[0]}' twice, which would count its targets twice"
            )
        if AS_GIVEN in self.alternatives:
            raise InputError(f"alternatives: '{AS_GIVEN}' is the models' own case; rename it")
        limits.check_models(len(models) * self.seeds * (1 + len(self.alternatives)))
        for name, model in models.items():
            with prefixed(f"model '{name}': "):
                if runnable(model).forecast_kind != "alarm":
                    raise InputError(
                        f"pool is for alarm forecasts, and kind '{model.kind}' gives "
                        f"{model.forecast_kind} forecasts; use evaluate on it"
                    )
                self.region_spec().variants(model, limits)
        outlines = {name: model.region.outline() for name, model in models.items()}
        boxes = {name: Outline(shapely.box(*one.shape.bounds)) for name, one in outlines.items()}
        for one, other in combinations(outlines, 2):
            if not boxes[one].shared_part(boxes[other].shape):
                continue
            shared = outlines[one].shared_part(outlines[other].shape)
            if shared and (area_km2 := shared.area_km2()) > _SLIVER_KM2:
                raise InputError(
                    f"the regions of '{one}' and '{other}' overlap by {area_km2:,.0f} km², where a "
                    "target would count twice; trim one of them, or leave it out"
                )
