"""Applying the target rule to a catalog."""

from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Json, records
from quakecast.core.events import MAG_TOLERANCE, Events, Selection, Snapshot, rounded_mag
from quakecast.core.region import Box, Polygon
from quakecast.core.sphere import distance_km
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, Period


@dataclass(frozen=True)
class Targets:
    """The earthquakes to score, those dropped as aftershocks, and any doubt about the catalog."""

    events: Events
    aftershocks: list[Json]
    warnings: list[str]

    def records(self) -> list[Json]:
        """Return the targets as clients see them, with the magnitudes that the rule compared."""
        mag = self.events.mag
        return records(self.events.table() | {"mag": rounded_mag(mag), "catalog_mag": mag})


def lowest_mag(rule: TargetRule) -> float:
    """Return a magnitude below which the rule reads no event."""
    return rule.min_mag - 0.1


def select_targets(
    snapshot: Snapshot, rule: TargetRule, region: Box | Polygon, span: Period
) -> Targets:
    """Return the targets in a region and a span."""
    mag = rounded_mag(snapshot.events.mag)
    large = snapshot.events[mag >= rule.min_mag - MAG_TOLERANCE]
    selection = Selection(region=region, min_mag=-5, max_depth_km=rule.max_depth_km)
    candidates = selection.select(large.between(span.start_us, span.end_us))
    if rule.max_mag is not None:
        candidates = candidates[rounded_mag(candidates.mag) < rule.max_mag - MAG_TOLERANCE]
    return without_aftershocks(candidates, snapshot, rule, span)


def without_aftershocks(
    candidates: Events, snapshot: Snapshot, rule: TargetRule, span: Period
) -> Targets:
    """Return the candidates that follow no larger event of their catalog."""
    large = snapshot.events[rounded_mag(snapshot.events.mag) >= rule.min_mag - MAG_TOLERANCE]
    # A main shock counts wherever it lies: outside the region, the span or the magnitude range.
    parents = [
        _main_shock(candidates[index : index + 1], large, rule) for index in range(len(candidates))
    ]
    dropped = np.array([parent is not None for parent in parents], dtype=np.bool_)
    follows = np.array([parent for parent in parents if parent is not None], dtype=object)
    aftershocks = records(candidates[dropped].table() | {"follows": follows})
    return Targets(candidates[~dropped], aftershocks, coverage_warnings(snapshot, span))


def _main_shock(event: Events, large: Events, rule: TargetRule) -> str | None:
    time_us = int(event.time_us[0])
    earlier = large.between(time_us - round(rule.aftershock_days * DAY_US), time_us)
    mag = rounded_mag(earlier.mag)
    rupture_km = 10 ** (rule.rupture_slope * mag + rule.rupture_intercept)
    apart_km = distance_km(event.latitude, event.longitude, earlier.latitude, earlier.longitude)
    larger = earlier[(mag > rounded_mag(event.mag) + MAG_TOLERANCE) & (apart_km <= rupture_km)]
    return str(larger.id[larger.mag.argmax()]) if len(larger) else None


def coverage_warnings(snapshot: Snapshot, span: Period) -> list[str]:
    """Refuse a declared gap. An undeclared one only warns, as a list of targets is sparse."""
    coverage = snapshot.coverage
    declared_short = (
        coverage.complete_from_us is not None and coverage.complete_from_us > span.start_us
    ) or (coverage.complete_until_us is not None and coverage.complete_until_us < span.end_us)
    if declared_short:
        snapshot.require(span, 0, "the search for targets")
    gaps = coverage.missing(span, 0)
    if not gaps:
        return []
    return [
        f"Catalog '{snapshot.name}' has no event and no declared coverage from "
        f"{' or from '.join(map(str, gaps))}; that time is scored as having no target."
    ]
