"""ETAS parameters, and the settings of a fit."""

from typing import Self

from pydantic import Field, model_validator

from quakecast.core.frozen import Frozen


class EtasParameters(Frozen):
    """The eight parameters. The defaults are where a fit starts."""

    mu: float = Field(default=1.0, gt=0, description="Factor on the kernel background.")
    A: float = Field(default=0.2, gt=0, description="Direct offspring of an event of min_mag.")
    c_days: float = Field(default=0.02, gt=0, description="Delay before the Omori decay.")
    alpha: float = Field(default=1.5, description="Growth of offspring with magnitude, base e.")
    p: float = Field(default=1.2, gt=1, description="Exponent of the decay in time.")
    D_km2: float = Field(default=50.0, gt=0, description="Squared reach of an event of min_mag.")
    q: float = Field(default=2.0, gt=1, description="Exponent of the decay with distance.")
    gamma: float = Field(default=1.0, description="Growth of D_km2 with magnitude, base e.")


PARAMETER_NAMES = tuple(EtasParameters.model_fields)

_BOUNDS = {
    "mu": (1e-3, 1e3),
    "A": (1e-6, 1e3),
    "c_days": (1e-6, 10.0),
    "alpha": (0.0, 6.0),
    "p": (1.001, 10.0),
    "D_km2": (1e-4, 1e5),
    "q": (1.001, 20.0),
    "gamma": (0.0, 5.0),
}
_LOWEST = {name: low for name, (low, _) in _BOUNDS.items()}
_HIGHEST = {name: high for name, (_, high) in _BOUNDS.items()}


class EtasSettings(Frozen):
    """How ETAS is fitted."""

    neighbours: int = Field(
        default=5, ge=1, le=100, description="The background's bandwidth reaches this neighbour."
    )
    min_bandwidth_km: float = Field(
        default=5.56, ge=1e-3, le=1000, description="Least bandwidth. The default is 0.05 degree."
    )
    min_events: int = Field(
        default=50, ge=8, description="A window with fewer target events is not fitted."
    )
    max_iterations: int = Field(
        default=200, ge=1, le=10_000, description="Newton steps before a fit is given up."
    )
    tolerance: float = Field(
        default=1e-4,
        ge=1e-10,
        le=1,
        description="A fit has converged when a further step would add less to ln L than this.",
    )
    exact_up_to_events: int = Field(
        default=5000, ge=0, description="In a larger window, far pairs are summed in groups."
    )
    far_pair_error: float = Field(
        default=0.003,
        ge=0,
        le=0.5,
        description="Bound on the relative error that grouping gives the intensity at any event. "
        "Zero sums every pair exactly, whatever the window's size.",
    )
    start: EtasParameters = Field(default=EtasParameters(), description="Where every fit starts.")
    lower: dict[str, float] = Field(default={}, description="Lower bounds to change, by name.")
    upper: dict[str, float] = Field(default={}, description="Upper bounds to change, by name.")

    def bounds(self) -> tuple[EtasParameters, EtasParameters]:
        return EtasParameters(**_LOWEST | self.lower), EtasParameters(**_HIGHEST | self.upper)

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if unknown := (self.lower | self.upper).keys() - PARAMETER_NAMES:
            raise ValueError(f"bounds name {sorted(unknown)}, which are not in {PARAMETER_NAMES}")
        for name in PARAMETER_NAMES:
            lowest, highest = (_LOWEST | self.lower)[name], (_HIGHEST | self.upper)[name]
            floor = {"p": 1.0, "q": 1.0, "alpha": -20.0, "gamma": -20.0}.get(name, 0.0)
            if not floor < lowest <= highest:
                raise ValueError(f"the bounds of {name} must satisfy {floor:g} < lower <= upper")
        return self
