"""The rule that says which earthquakes a forecast is scored on."""

from pydantic import Field

from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name


class TargetRule(Frozen):
    """Target earthquakes. Magnitudes are rounded to 0.1 before they are compared."""

    catalog: Name | None = Field(default=None, description="The default is the model's own.")
    min_mag: float = Field(default=7.5, ge=-5, le=10, description="Smallest target, included.")
    max_mag: float | None = Field(default=8.5, description="Upper limit, not included, or null.")
    max_depth_km: float = Field(default=70.0, description="Greatest depth of a target.")
    aftershock_days: float = Field(
        default=365.0,
        ge=0,
        le=36_500,
        description="An event this soon after a larger one, and within its rupture length, is "
        "no target. Zero keeps every event.",
    )
    rupture_slope: float = Field(
        default=0.59, ge=0, le=2, description="log10(rupture km) = slope * M + intercept."
    )
    rupture_intercept: float = Field(default=-2.44, ge=-10, le=10, description="See rupture_slope.")

    def changed_by(self, other: "TargetRule | None") -> "TargetRule":
        """Return this rule with the fields that the other one was explicitly given."""
        changes = other.model_dump(exclude_unset=True) if other else {}
        rule = self.model_copy(update=changes | {"catalog": changes.get("catalog") or self.catalog})
        if rule.max_mag is not None and rule.max_mag <= rule.min_mag:
            raise InputError(
                f"targets: max_mag ({rule.max_mag:g}) must be above min_mag ({rule.min_mag:g}); "
                "give a larger max_mag, or null for no upper limit"
            )
        return rule
