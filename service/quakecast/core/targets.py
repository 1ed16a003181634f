"""Target earthquakes: the rule's settings, and the parts of it that all models share."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from quakecast.core.arrays import Floats, Json, records
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Magnitude, Snapshot, rounded_mag
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name
from quakecast.core.sphere import distance_km
from quakecast.core.time import DAY_US, Period


class TargetRule(Frozen):
    """Target earthquakes. For alarms, magnitudes are rounded to 0.1 before they are compared."""

    catalog: Name | None = Field(default=None, description="The default is the model's own.")
    min_mag: Magnitude = Field(default=7.5, description="Smallest target, included.")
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

    def rupture_km(self, mag: Floats) -> Floats:
        return 10 ** (self.rupture_slope * mag + self.rupture_intercept)

    def changed_by(self, other: "TargetRule | None") -> "TargetRule":
        changes = other.model_dump(exclude_unset=True) if other else {}
        rule = self.model_copy(update=changes | {"catalog": changes.get("catalog") or self.catalog})
        if rule.max_mag is not None and rule.max_mag <= rule.min_mag:
            raise InputError(
                f"targets: max_mag ({rule.max_mag:g}) must be above min_mag ({rule.min_mag:g}); "
                "give a larger max_mag, or null for no upper limit"
            )
        return rule


@dataclass(frozen=True)
class Targets:
    events: Events
    aftershocks: list[Json]
    warnings: list[str]

    def records(self) -> list[Json]:
        """Return an alarm's targets as clients see them, with the magnitudes that were compared."""
        mag = self.events.mag
        return records(self.events.table() | {"mag": rounded_mag(mag), "catalog_mag": mag})


def without_aftershocks(
    candidates: Events, catalog: Events, rule: TargetRule
) -> tuple[Events, list[Json]]:
    if not rule.aftershock_days:
        return candidates, []
    # A main shock counts wherever it lies: outside the region, the span or the magnitude range.
    large = catalog[rounded_mag(catalog.mag) >= rule.min_mag - MAG_TOLERANCE]
    parents = [_main_shock(candidates[at : at + 1], large, rule) for at in range(len(candidates))]
    dropped = np.array([parent is not None for parent in parents], dtype=np.bool_)
    follows = np.array([parent for parent in parents if parent is not None], dtype=object)
    return candidates[~dropped], records(candidates[dropped].table() | {"follows": follows})


def _main_shock(event: Events, large: Events, rule: TargetRule) -> str | None:
    time_us = int(event.time_us[0])
    earlier = large.between(time_us - round(rule.aftershock_days * DAY_US), time_us)
    mag = rounded_mag(earlier.mag)
    rupture_km = rule.rupture_km(mag)
    apart_km = distance_km(event.latitude, event.longitude, earlier.latitude, earlier.longitude)
    larger = earlier[(mag > rounded_mag(event.mag) + MAG_TOLERANCE) & (apart_km <= rupture_km)]
    return str(larger.id[larger.mag.argmax()]) if len(larger) else None


def coverage_warnings(snapshot: Snapshot, span: Period) -> list[str]:
    """Refuse a declared gap. An undeclared one only warns, as a list of targets is sparse."""
    start_us, end_us = snapshot.coverage.complete_from_us, snapshot.coverage.complete_until_us
    starts_late = start_us is not None and start_us > span.start_us
    if starts_late or (end_us is not None and end_us < span.end_us):
        snapshot.require(span, 0, "the search for targets")
    if not (gaps := snapshot.coverage.missing(span, 0)):
        return []
    return [
        f"Catalog '{snapshot.name}' has no event and no declared coverage from "
        f"{' or from '.join(map(str, gaps))}; that time is scored as having no target."
    ]
