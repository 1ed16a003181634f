"""Choosing the smoothing by how well the earlier earthquakes place the later ones."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from quakecast.core.arrays import Floats, Ints, Json, table_of
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.frozen import validating
from quakecast.core.intermediate import Workspace
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import Period
from quakecast.models.engine import Bounds, Fitted, check_free
from quakecast.models.smoothed.config import MAX_BANDWIDTH_KM, SmoothedConfig
from quakecast.models.smoothed.kernels import neighbour_km, region_mass, sums_at
from quakecast.models.smoothed.law import highest_threshold
from quakecast.models.smoothed.sources import Sources
from quakecast.seismicity.kernel_integrals.normal import boundary_of

_BOUNDS = {
    "neighbours": (1, 16),
    "min_bandwidth_km": (0.5, 64),
    # The floor is for surprises, of which a short period may hold none, or little else.
    "floor": (0.005, 0.5),
    "b_value": (0.5, 2.5),
}
# The least bandwidth is often chosen by one tight sequence, so it changes only for a clear gain.
_CLEAR_GAIN_NATS = 0.1
_MIN_EVENTS, _WANTED_EVENTS, _MAX_SAMPLE = 10, 300, 2000
_B_PRIOR_EVENTS, _MAX_REPEATED_SHARE = 25, 0.2


def _sample(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MAX_SAMPLE)).round().astype(np.int64)


def _largest(config: SmoothedConfig, events: Events) -> tuple[Events, float]:
    """Return the targets, with smaller events if they are few, and the magnitude they start at."""
    mag = highest_threshold(events.mag, (config.min_mag, config.target_mag), _WANTED_EVENTS)
    return events[events.mag >= mag - MAG_TOLERANCE], mag


def _doublings(low: float, high: float) -> Floats:
    return np.geomspace(low, high, 1 + math.ceil(math.log2(high / low) - 1e-9))


def _b_value(config: SmoothedConfig, events: Events) -> float:
    """Return Aki's estimate, drawn toward 1 as by a prior of 1 ± 0.2."""
    events, lowest = _largest(config, events)
    excess = math.log(10) * float((events.mag - lowest).sum())
    return (len(events) + _B_PRIOR_EVENTS) / (excess + _B_PRIOR_EVENTS)


def _rounding_km(position_km: Floats) -> float:
    """Return the usual step between epicentres that repeat, if many do, and otherwise zero."""
    places_km, counts = np.unique(position_km.T, axis=0, return_counts=True)
    if len(places_km) < 2 or len(places_km) > (1 - _MAX_REPEATED_SHARE) * counts.sum():
        return 0.0
    apart_km, _ = KDTree(places_km).query(places_km[counts > 1], [2])
    return float(np.median(apart_km))


def _search(
    sources: Sources, later: Events, split_us: int, limits: Bounds, workspace: Workspace
) -> tuple[Json, list[Json]]:
    """Vary each of the two widths in turn, with its best floor. Return the best, and all tried."""
    position_km = sources.position_km[:, : sources.known(split_us)]
    counts = sorted({round(count) for count in _doublings(*limits["neighbours"])})
    usual_km = float(np.clip(sources.config.min_bandwidth_km, *limits["min_bandwidth_km"]))
    widths_km = sorted({usual_km, *_doublings(*limits["min_bandwidth_km"]).round(3).tolist()})
    apart_km = neighbour_km(position_km, counts[-1], widths_km[0], MAX_BANDWIDTH_KM)
    some = _sample(len(apart_km))
    events, outline = sources.events, sources.outline
    boundary = boundary_of(outline, events.latitude[some], events.longitude[some])
    places_km = cartesian_km(later.latitude, later.longitude)
    known, tried = np.full(len(later), len(apart_km)), dict[tuple[int, float], Json]()

    @cache
    def merit(count: int, width_km: float) -> float:
        workspace.checkpoint()
        h_km = np.maximum(apart_km[:, count - 1], width_km)
        mass = len(h_km) * region_mass(boundary, h_km[some]).mean()
        ratio = (
            sums_at(places_km, np.vstack([position_km, h_km]), known) * outline.area_km2() / mass
        )

        def loss(floor: float) -> float:
            return -float(np.log((1 - floor) * ratio + floor).mean())

        inner = float(minimize_scalar(loss, bounds=limits["floor"], method="bounded").x)
        floor = min((*limits["floor"], inner), key=loss)
        row = {"neighbours": count, "min_bandwidth_km": width_km, "floor": floor}
        tried[count, width_km] = row | {"information_gain": -loss(floor)}
        return -loss(floor) - _CLEAR_GAIN_NATS * (width_km != usual_km)

    count, before = counts[min(1, len(counts) - 1)], None
    while count != before:
        width_km = max(widths_km, key=lambda width: merit(count, width))
        before, count = count, max([count, *counts], key=lambda other: merit(other, width_km))
    return tried[count, width_km], list(tried.values())


def fit(
    sources: Sources, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
) -> Fitted:
    config, names = sources.config, list(dict.fromkeys(free or _BOUNDS))
    check_free(names, bounds, _BOUNDS)
    settings = config.model_dump()
    limits = {name: (settings[name],) * 2 for name in _BOUNDS}
    limits |= {name: _BOUNDS[name] for name in names} | dict(bounds)
    for name, ends in bounds.items():
        with validating("bounds: "):
            for end in ends:
                config.model_validate(settings | {name: end})
    events = sources.in_region(span.end_us).during(span)
    # The last third, or more of it if the earthquakes there are too few.
    start_us = max(span.start_us, sources.start_us)
    split_us = span.end_us - (span.end_us - start_us) // 3
    if len(events) >= 2 * _MIN_EVENTS:
        split_us = int(np.clip(split_us, *events.time_us[[_MIN_EVENTS, -_MIN_EVENTS]]))
    if len(events) < 2 * _MIN_EVENTS or not len(events.before(split_us)):
        raise InputError(
            f"a fit needs {2 * _MIN_EVENTS} earthquakes of magnitude {config.min_mag:g} or more in "
            f"the region, not all at one time, and there are {len(events)} from {span}. Take a "
            "longer period or a lower min_mag, or use the model unfitted"
        )
    held_out = Period(split_us, span.end_us)
    later, lowest = _largest(config, events.during(held_out))
    later = later[_sample(len(later))]
    if "min_bandwidth_km" in names and "min_bandwidth_km" not in bounds:
        # Narrower kernels would score by landing on the very points that epicentres are rounded to.
        low, high = limits["min_bandwidth_km"]
        limits["min_bandwidth_km"] = (
            float(np.clip(_rounding_km(sources.position_km), low, high)),
            high,
        )
    best, tried = _search(sources, later, split_us, limits, workspace)
    found = best | {"b_value": float(np.clip(_b_value(config, events), *limits["b_value"]))}
    parameters = {name: found[name] for name in names}
    config = config.model_validate(settings | parameters)
    config = config.model_copy(update={"learning": config.learnt(span, names)})
    report: Json = {
        "parameters": parameters,
        "converged": True,
        "validation": held_out.describe()
        | {"min_mag": lowest, "events": len(later), "information_gain": best["information_gain"]},
        "verdict": f"The earthquakes before {held_out} place {len(later):,} of its own, from "
        f"magnitude {lowest:g} up, {best['information_gain']:.2f} nats each better than a uniform "
        "map. The settings were chosen on those.",
        "warnings": [],
    }
    if len(later) < _WANTED_EVENTS // 3:
        report["warnings"].append(
            f"The smoothing was chosen on only {len(later)} earthquakes, so it is rough. The "
            "defaults may do as well."
        )
    report |= {
        "log_likelihood": len(later)
        * (best["information_gain"] - math.log(sources.outline.area_km2())),
        "likelihood": "places",
        "likelihood_meaning": "Of the validation events' places alone, under a frozen map.",
    }
    return Fitted(config, report, {"trials": table_of(tried)})
