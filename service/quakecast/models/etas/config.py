"""The settings of the ETAS forecast, in its classic and its extended form."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.core.arrays import Floats
from quakecast.core.events import MAG_TOLERANCE, Magnitude
from quakecast.core.forecast import Forecast
from quakecast.core.frozen import Frozen
from quakecast.models.base import Explanation
from quakecast.models.etas.explain import explain
from quakecast.models.rate import RateConfig

Trait = Literal["productivity", "c", "p", "width", "rho", "stretch", "shift"]
Covariate = Literal[
    "constant",
    "mag",
    "mag_over_2",
    "great",
    "near_minutes",
    "near_hours",
    "near_days",
    "mid_minutes",
    "mid_hours",
    "mid_days",
    "far_minutes",
    "far_hours",
    "far_days",
    "activity",
    "activity_squared",
    "activity_by_mag",
    "shadow",
    "contrast_near",
    "contrast_mid",
    "contrast_far",
    "density",
    "clustering",
    "aftershocks_seen",
    "aftershock_surplus",
    "aftershock_spread",
]
_Share = Annotated[float, Field(gt=0, le=1)]
_Effect = Annotated[float, Field(ge=-20, le=20)]
_FITTED = " Set by `fit`; until then a generic value."


class Extension(Frozen):
    """What the extended form adds to the classic parameters."""

    scale_km: float = Field(ge=0.001, le=1000, description="Usual distance between neighbours.")
    blind_mag: float = Field(
        default=4.5,
        ge=0,
        le=20,
        description="t days after a shock of M, the network is complete from M - blind_mag - "
        "0.75 log10(t).",
    )
    aftershock_level: float = Field(
        default=-2.3, ge=-8, le=2, description="Reasenberg and Jones's a for a usual sequence."
    )
    background_shares: tuple[_Share, _Share, _Share, _Share, _Share] = Field(
        default=(0.05, 0.1, 0.3, 0.35, 0.2),
        description="Of the uniform background, and of four maps from the sharpest on.",
    )
    effects: dict[Trait, dict[Covariate, _Effect]] = Field(
        default={
            "productivity": {"aftershock_surplus": 0.7},
            "width": {"great": 0.6, "aftershock_spread": 0.8},
            "stretch": {"constant": 0.5, "aftershocks_seen": 0.5},
            "shift": {"aftershocks_seen": 0.9},
        },
        description="How each trait of a parent's kernel changes with each covariate.",
    )


class EtasConfig(RateConfig):
    """ETAS with simulated catalogs. The nine parameters are those of ETH's `etas` package."""

    engine_path = "quakecast.models.etas.engine:EtasEngine"
    working_bytes_per_cell = 200
    fit_ignores = frozenset(("target_mag", "simulations", "extension", "largest_mag"))

    kind: Literal["etas"]
    form: Literal["extended", "classic"] = Field(
        default="extended",
        description="Classic has a uniform background, and kernels that depend on magnitude alone.",
    )
    min_mag: Magnitude = Field(default=2.95, description="The catalog is complete from here up.")
    target_mag: Magnitude = Field(
        default=3.95, description="Smallest target. The default is at least min_mag."
    )
    horizon_days: float = Field(
        default=30.0, ge=0.01, le=36_525, description="Length of a forecast that is given no end."
    )
    simulations: int = Field(default=10_000, ge=1, le=1_000_000, description="Catalogs to draw.")
    b_value: float = Field(default=1.0, ge=0.1, le=4, description="Gutenberg-Richter slope.")
    largest_mag: Magnitude | None = Field(
        default=None,
        description="A simulated earthquake above this triggers as one of this size. `fit` sets it "
        "half a unit above the largest seen; until then it is max_mag.",
    )
    mc: Magnitude | None = Field(
        default=None,
        description="The magnitude to which the parameters refer. The default is min_mag, or the "
        "next tenth if that is an edge such as 2.95.",
    )
    log10_mu: float | None = Field(
        default=None, ge=-15, le=5, description="Background events per day and km²." + _FITTED
    )
    log10_k0: float | None = Field(
        default=None, ge=-30, le=30, description="Productivity at mc." + _FITTED
    )
    a: float | None = Field(
        default=None, ge=-10, le=30, description="Its growth with magnitude." + _FITTED
    )
    log10_c: float | None = Field(
        default=None, ge=-8, le=2, description="Omori's c, in days." + _FITTED
    )
    omega: float | None = Field(
        default=None, ge=-1, le=2, description="Omori's p, less one." + _FITTED
    )
    log10_tau: float | None = Field(
        default=None, ge=0, le=15, description="Taper of the decay, in days." + _FITTED
    )
    log10_d: float | None = Field(
        default=None, ge=-7, le=7, description="Squared width at mc, in km²." + _FITTED
    )
    gamma: float | None = Field(
        default=None, ge=-3, le=5, description="Its growth with magnitude." + _FITTED
    )
    rho: float | None = Field(
        default=None, ge=0.05, le=8, description="Decay with distance." + _FITTED
    )
    extension: Extension | None = Field(
        default=None, description="The extended form's further values." + _FITTED
    )

    @model_validator(mode="before")
    @classmethod
    def _targets_are_read(cls, given: object) -> object:
        if isinstance(given, dict) and "target_mag" not in given:
            lowest = given.get("min_mag")
            if isinstance(lowest, int | float) and lowest > cls.model_fields["target_mag"].default:
                return given | {"target_mag": lowest}
        return given

    @model_validator(mode="after")
    def _has_ordered_magnitudes(self) -> Self:
        for name in ("target_mag", "largest_mag"):
            if (mag := getattr(self, name)) is not None and mag < self.min_mag - MAG_TOLERANCE:
                raise ValueError(
                    f"{name} ({mag:g}) is below min_mag ({self.min_mag:g}), and ETAS knows nothing "
                    f"of smaller earthquakes than it reads; raise {name} or lower min_mag"
                )
        return self

    @property
    def reference_mag(self) -> float:
        if self.mc is not None:
            return self.mc
        is_edge = abs(self.min_mag * 10 % 1 - 0.5) < MAG_TOLERANCE
        return round(self.min_mag + 0.05, 1) if is_edge else self.min_mag

    def lowest_mag(self) -> float:
        return self.min_mag

    def response_delay_days(self) -> float:
        return 0.0

    def ordinary(self, forecast: Forecast) -> Floats:
        """The background alone is far below even a quiet month, which has its aftershocks too."""
        background = super().ordinary(forecast)
        scaled: Floats = background * forecast.details["ordinary_events"] / np.nansum(background)
        return scaled

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        return explain(self, forecast, (row, column), min_mag)

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        return float(self.densities(forecast, *np.array([[*place, mag]]).T)[0])
