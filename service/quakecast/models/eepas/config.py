"""The settings of SUP, PPE and EEPAS. The defaults are those of the paper's Table 1."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.core.arrays import Floats
from quakecast.core.errors import quoted
from quakecast.core.events import Events, Magnitude, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.frozen import validating
from quakecast.core.intensity import MagnitudeLaw
from quakecast.core.names import Name
from quakecast.core.region import Region
from quakecast.core.surface import CLASSES, TectonicClass
from quakecast.core.time import Period, Time
from quakecast.models.base import Explanation
from quakecast.models.eepas import explain
from quakecast.models.eepas.targets import targets_of, whole_outline
from quakecast.models.rate import RateConfig
from quakecast.seismicity.quality.warnings import MAGS_READ_BELOW

Classes = Annotated[tuple[TectonicClass, ...], Field(min_length=1, max_length=3)]
# The parts of an aggregate share these, so that their rates can be added.
_SHARED = {*RateConfig.model_fields, "surfaces", "interface_km", "history_start"}
_OF_TARGETS = {"region", "target_mag", "max_depth_km", "unknown_depth", "target_class"}
_OF_TARGETS |= {"class_region", "by_class", "surfaces", "interface_km"}


class UniformSettings(RateConfig):
    """What all three models take."""

    engine_path = "quakecast.models.eepas.engine:EepasEngine"
    # Any fit sets these two, for its baseline.
    fit_ignores = frozenset({"rate_per_km2_year", "b_value"})

    min_mag: Magnitude = Field(default=3.95, description="Smallest precursor, m0.")
    max_depth_km: float = Field(default=120.0, description="Greatest depth read and forecast.")
    margin_km: float = Field(
        default=500.0, ge=0, le=2000, description="Sources may lie this far outside the region."
    )
    history_start: Time | None = Field(
        default=None, description="No earlier event is read, t0. By default the catalog's start."
    )
    b_value: float = Field(default=1.0, ge=0.1, le=4, description="Gutenberg-Richter slope.")
    rate_per_km2_year: float | None = Field(
        default=None,
        gt=0,
        le=1e6,
        description="SUP's rate from target_mag up, which any `fit` sets. Without it, a `sup` "
        "model takes the mean rate so far.",
    )
    surfaces: tuple[Name, ...] = Field(
        default=(),
        max_length=30,
        description="Slab surfaces that class the events. With none, the catalog's class column.",
    )
    interface_km: float = Field(
        default=5.0, ge=0, le=100, description="An event this near a surface is on the interface."
    )
    target_class: TectonicClass | None = Field(default=None, description="By default all classes.")
    class_region: Region | None = Field(
        default=None,
        description="Where the targets can occur. By default wherever the surfaces allow.",
    )
    by_class: dict[TectonicClass, dict[Name, Any]] = Field(
        default={},
        description="Makes the aggregate: the sum of a model for each class named here, with the "
        "settings in which it differs.",
    )

    reads_precursors: ClassVar[bool] = False

    @model_validator(mode="after")
    def _has_parts(self) -> Self:
        if self.by_class and (self.target_class or self.class_region):
            raise ValueError("with by_class, each part has its own target_class and class_region")
        if self.reads_precursors and self.min_mag > self.target_mag:
            raise ValueError(
                f"min_mag ({self.min_mag:g}) must not be above target_mag ({self.target_mag:g}); "
                "about 2 below it is usual"
            )
        self.parts()
        return self

    def parts(self) -> list[Self]:
        """Return the models whose rates add up to this one's: one for each class, or itself."""
        if not self.by_class:
            return [self]
        parts = []
        for name in (name for name in CLASSES if name in self.by_class):
            changes = self.by_class[name]
            if fixed := changes.keys() & {*_SHARED, "target_class", "by_class"}:
                raise ValueError(f"by_class.{name}: {quoted(min(fixed))} cannot differ by class")
            own: dict[str, Any] = {"target_class": name, "by_class": {}, "rate_per_km2_year": None}
            with validating(f"by_class.{name}."):
                parts.append(self.model_validate(self.model_dump() | own | changes))
        return parts

    def law(self) -> MagnitudeLaw:
        return MagnitudeLaw(self.b_value, self.mags)

    def target_classes(self) -> tuple[TectonicClass, ...]:
        """Return the classes that a target must be of, or none if any earthquake is one."""
        wanted = tuple(name for name in CLASSES if name in (self.target_class, *self.by_class))
        return wanted if len(wanted) < len(CLASSES) else ()

    def target_settings(self) -> dict[str, object]:
        settings = super().target_settings() | {"class_region": self.class_region}
        if classes := self.target_classes():
            settings |= {"target_class": classes, "surfaces": set(self.surfaces)}
            settings |= {"interface_km": self.interface_km if self.surfaces else None}
        return settings

    def moot_settings(self, differing: list[str]) -> tuple[str, ...]:
        # Between two classes, how events are classed is beside the point.
        return ("surfaces", "interface_km") if "target_class" in differing else ()

    def eligible(self, snapshot: Snapshot, span: Period) -> Events:
        return targets_of(self, snapshot, whole_outline(self, snapshot), span)

    def baseline_is_outdated(self) -> bool:
        changed = self.changed_since(self.learning[-1]) if self.learning else []
        # Another catalog may be the same one under a new name, so that is only warned of.
        return not _OF_TARGETS.isdisjoint(changed)

    def surface_names(self) -> tuple[str, ...]:
        return self.surfaces

    def counted_setting(self) -> str:
        return "min_mag" if self.reads_precursors else "target_mag"

    def lowest_mag(self) -> float:
        return min(self.min_mag, self.target_mag) - MAGS_READ_BELOW

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        return explain.explain(self, forecast, (row, column), min_mag)

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        listed = sum(explain.density(part, forecast, place, mag, at_us) for part in self.parts())
        return listed + explain.unlisted_density(self, forecast, place, mag)


class SmoothedSettings(UniformSettings):
    """What PPE and EEPAS take."""

    delay_days: float = Field(
        default=50.0, ge=0.001, le=3650, description="An earthquake counts once it is this old."
    )
    ppe_a: float = Field(default=0.23, ge=0, le=1000, description="Scale of PPE's kernel.")
    ppe_d_km: float = Field(default=6.0, ge=0.05, le=2000, description="PPE's smoothing distance.")
    ppe_s_per_km2: float = Field(
        default=1e-8, ge=0, le=1, description="PPE's floor, added once for each source."
    )
    ppe_classes: Classes | None = Field(
        default=None, description="Classes of the earthquakes that PPE smooths. By default all."
    )
    slab_predictor_max_depth_km: float | None = Field(
        default=None, description="Deeper slab events are no predictors. By default all are."
    )

    def response_delay_days(self) -> float:
        return self.delay_days


class SupConfig(UniformSettings):
    """Stationary uniform Poisson: the same rate at all places and times."""

    kind: Literal["sup"]


class PpeConfig(SmoothedSettings):
    """Proximity to past earthquakes: large ones recur where they have been."""

    kind: Literal["ppe"]


class EepasConfig(SmoothedSettings):
    """Every earthquake a precursor according to scale, mixed with PPE."""

    reads_precursors = True

    kind: Literal["eepas"]
    a_m: Magnitude = Field(default=1.47, description="Main shock M = a_m + b_m * m.")
    b_m: float = Field(default=1.0, ge=0.05, le=3, description="See a_m.")
    sigma_m: float = Field(default=0.32, ge=0.02, le=2, description="Spread of that magnitude.")
    a_t: float = Field(default=1.43, ge=-5, le=8, description="log10(days) = a_t + b_t * m.")
    b_t: float = Field(default=0.40, ge=0, le=2, description="See a_t.")
    sigma_t: float = Field(default=0.23, ge=0.02, le=3, description="Spread of that logarithm.")
    b_a: float = Field(default=0.35, ge=0, le=2, description="See sigma_a_km.")
    sigma_a_km: float = Field(
        default=1.06,
        ge=0.01,
        le=200,
        description="Variance along an axis = sigma_a_km ** 2 * 10 ** (b_a * m).",
    )
    mu: float = Field(default=0.5, ge=0, le=1, description="Share of targets with no precursors.")
    magnitude_correction: bool = Field(
        default=True, description="Make up for the precursors below min_mag."
    )
    precursor_classes: Classes | None = Field(
        default=None, description="Classes of the time-varying part's events. By default all."
    )
    weights: Literal["equal", "aftershocks"] = Field(
        default="equal", description="`aftershocks` weights each precursor by its independence."
    )
    aftershock_nu: float = Field(default=0.577, gt=0, le=1000, description="Weight of PPE in that.")
    aftershock_kappa: float = Field(default=0.205, ge=0, le=1000, description="Productivity.")
    aftershock_c_days: float = Field(default=0.03, ge=1e-6, le=100, description="Omori's c.")
    aftershock_p: float = Field(default=1.2, gt=1, le=5, description="Omori's p.")
    aftershock_sigma_km: float = Field(
        default=0.006, ge=1e-5, le=1, description="Aftershocks spread by this times 10 ** (m / 2)."
    )
    aftershock_delta: float = Field(
        default=0.7, ge=0, le=5, description="Aftershocks are more than this much smaller."
    )

    def ordinary(self, forecast: Forecast) -> Floats:
        """Return PPE's rates, of which the forecast holds the share mu. With mu = 0, none."""
        precursory = forecast.layers["precursory"].values if self.mu < 1 else 0.0
        rest = np.maximum(forecast.map.values - precursory, 0.0)
        return rest / self.mu if self.mu else 0 * rest
