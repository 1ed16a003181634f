"""Warnings about a forecast or a test of the swarm hypothesis."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.special import pdtr, pdtrc

from quakecast.core.events import Events
from quakecast.core.intensity import expected_in
from quakecast.core.sphere import wrap_longitude
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, day
from quakecast.models.swarm.intensity import SwarmIntensity

# The Poisson rate gets a warning when a count is this unlikely under it, and off by this factor.
_UNLIKELY, _FAR_OFF = 0.001, 2.0
# So many events show where a catalog was cut, and so large a part of the region matters.
_ENOUGH_EVENTS, _MAX_OUTSIDE = 1000, 0.15


def _on_swarms(intensity: SwarmIntensity) -> Iterator[str]:
    if not len(intensity.terms):
        yield (
            f"The region has no swarm that had closed by {day(intensity.span.end_us)}, so the "
            "hazard is that of unrelated mainshocks alone: theta_f times the Poisson model's."
        )
    elif intensity.config.sequences is None:
        start_us, first_us = intensity.span.start_us, int(intensity.sequences.events.time_us[0])
        known_days = max(start_us - first_us, 0) / DAY_US
        if known_days < (usual_days := 10 ** np.median(intensity.terms["log_days"])):
            yield (
                f"The catalog holds {known_days / DAYS_PER_YEAR:.0f} years before {day(start_us)}, "
                f"and a cluster's mainshock is due after some {usual_days / DAYS_PER_YEAR:.0f}. "
                "Earlier swarms are missing, so the hazard is too low at first."
            )


def _on_catalog(intensity: SwarmIntensity, catalog: Events) -> Iterator[str]:
    read = Period(int(catalog.time_us[0]), intensity.span.end_us)
    count = len(intensity.shocks) + len(intensity.pending)
    expected = expected_in(intensity.config.poisson(), read)
    chance = min(pdtr(count, expected), pdtrc(count - 1, expected) if count else 1)
    if chance < _UNLIKELY and not expected / _FAR_OFF < count < expected * _FAR_OFF:
        yield (
            f"The Poisson rate does not suit this region: from {read} it expects {expected:.3g} "
            f"mainshocks, and the catalog has {count}. The hazard away from swarms is off by as "
            "much, and a performance factor mostly reflects that. Run a fit, or set "
            "poisson_rate_per_km2_year."
        )
    if len(catalog) < _ENOUGH_EVENTS:
        return
    shape = intensity.history.outline.shape
    easting = shape.centroid.x + wrap_longitude(catalog.longitude - shape.centroid.x)
    box = shapely.box(easting.min(), catalog.latitude.min(), easting.max(), catalog.latitude.max())
    if (outside := shape.difference(box).area / shape.area) > _MAX_OUTSIDE:
        yield (
            f"About {outside:.0%} of the region lies beyond all of the catalog's events. Quiet "
            "there counts in favour of the hypothesis; if the catalog was cut, cut the region to "
            "match."
        )


def warnings_for(intensity: SwarmIntensity, catalog: Events, span: Period) -> list[str]:
    """Return a span's warnings. The intensity ends with it, or for a forecast at its start."""
    found = intensity.config.fit_warnings(span) + intensity.sequences.warnings()
    found += _on_swarms(intensity)
    catalog = catalog.before(intensity.span.end_us)
    if len(catalog := catalog[catalog.mag >= intensity.config.min_mag]):
        found += _on_catalog(intensity, catalog)
    if len(pending := intensity.pending.during(intensity.span)):
        largest = int(pending.mag.argmax())
        found.append(
            f"Mainshocks whose sequence was still open on {day(intensity.span.end_us)} have not "
            f"entered the performance factor: {len(pending)}, the largest of M "
            f"{pending.mag[largest]:g} on {day(int(pending.time_us[largest]))}. A later end takes "
            "them in."
        )
    return found
