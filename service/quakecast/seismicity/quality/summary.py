"""A summary of the size and quality of any set of events."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from quakecast.core.arrays import Floats, Ints, Json, Texts
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.time import DAY_US, Period, iso, now_us
from quakecast.seismicity.quality.calendar import Blocks
from quakecast.seismicity.quality.gaps import find_gaps
from quakecast.seismicity.quality.magnitudes import MIN_EVENTS, Bins, b_value, fitted_completeness
from quakecast.seismicity.quality.placeholders import is_placeholder
from quakecast.seismicity.quality.scales import scale_codes
from quakecast.seismicity.quality.warnings import (
    gap_warnings,
    magnitude_warnings,
    placeholder_warnings,
)

_EVENTS_PER_PERIOD = 200
_MAX_TYPES = 100
# Below any event, so that a lower threshold selects no more.
_MIN_MAG = -10.0


def summarize(
    events: Events,
    mag_type: Texts | None = None,
    *,
    min_mag: float | None = None,
    start_us: int | None = None,
    end_us: int | None = None,
) -> Json:
    """Return counts, ranges, completeness, b-value, gaps and warnings, ready for JSON.

    Events outside the limits are left out. Warnings are for `min_mag`, or else the completeness
    magnitude. An empty stretch after `start_us` or before `end_us` can count as a gap.
    """
    keep = events.mag >= (-np.inf if min_mag is None else min_mag - MAG_TOLERANCE)
    if start_us is not None:
        keep &= events.time_us >= start_us
    if end_us is not None:
        keep &= events.time_us < end_us
    events = events[keep]
    types = np.full(len(events), "", object) if mag_type is None else mag_type[keep]
    unknown = is_placeholder(events.mag)
    time_us, mag = events.time_us[~unknown], events.mag[~unknown]
    bins = Bins.of(mag)
    law = _magnitude_law(time_us, bins.index(mag), bins)
    gaps: list[Period] = []
    subject = "The selection"
    warnings = list(placeholder_warnings(subject, events.mag[unknown]))
    if bins.quoted is not None:
        warnings.append(
            f"{subject} has magnitudes on steps of {bins.width:g}, as after a conversion. The "
            "b-value here allows for that; one that assumes steps of 0.1 or none is biased."
        )
    # Time that has not happened is no gap, whatever a mistyped year suggests.
    if len(past_us := events.time_us[events.time_us <= now_us()]):
        span = Period(
            int(past_us[0]) if start_us is None else start_us,
            int(past_us[-1]) if end_us is None else min(end_us, now_us()),
        )
        gaps = find_gaps(past_us, span)
        choices = min_mag, law["completeness"]["mag"], float(mag.min(initial=np.inf))
        threshold = max(next(level for level in choices if level is not None), _MIN_MAG)
        if len(mag):
            scales = scale_codes(types[~unknown])
            warnings += magnitude_warnings(subject, time_us, mag, scales, threshold)
        warnings += gap_warnings(subject, gaps)
    return {
        "events": len(events),
        "unknown_depths": int(np.isnan(events.depth_km).sum()),
        "placeholder_mags": [
            {"mag": value, "events": count}
            for value, count in sorted(Counter(events.mag[unknown].tolist()).items())
        ],
        "span": _span(events) if len(events) else None,
        "mag_types": [
            {"mag_type": name, "events": count}
            for name, count in Counter(types.tolist()).most_common(_MAX_TYPES)
        ],
        **law,
        "gaps": [
            _ends(gap) | {"days": round((gap.end_us - gap.start_us) / DAY_US, 2)} for gap in gaps
        ],
        "warnings": warnings,
    }


def shortest_arc(longitude: Floats) -> tuple[float, float]:
    """Return the west and east ends of the shortest arc that holds all the longitudes."""
    ordered = np.unique(longitude)
    widest = int(np.diff(ordered, prepend=ordered[-1] - 360).argmax())
    return float(ordered[widest]), float(ordered[widest - 1])


def _ends(period: Period) -> Json:
    return {"start": iso(period.start_us), "end": iso(period.end_us)}


def _span(events: Events) -> Json:
    west, east = shortest_arc(events.longitude)
    known_km = events.depth_km[~np.isnan(events.depth_km)]
    return {
        "first_event": iso(int(events.time_us[0])),
        "last_event": iso(int(events.time_us[-1])),
        "south": float(events.latitude.min()),
        "north": float(events.latitude.max()),
        "west": west,
        "east": east,
        "min_depth_km": float(known_km.min()) if len(known_km) else None,
        "max_depth_km": float(known_km.max()) if len(known_km) else None,
        "min_mag": float(events.mag.min()),
        "max_mag": float(events.mag.max()),
    }


def _magnitude_law(time_us: Ints, index: Ints, bins: Bins) -> Json:
    overall, completeness = _completeness(index, bins)
    pooled = None if overall is None else b_value(index[index >= overall] - overall, bins.width)
    periods, excess = [], [np.empty(0, np.int64)]
    for period, rows in _periods(time_us):
        own, described = _completeness(index[rows], bins, pooled.value if pooled else 1.0)
        periods.append(period | described)
        if overall is not None and own is not None:
            # Measuring each period from its own level keeps poor years from lowering b.
            above = index[rows] - max(own, overall)
            excess.append(above[above >= 0])
    complete = np.concatenate(excess)
    b = b_value(complete, bins.width)
    too_few = f"it needs {MIN_EVENTS} complete events, not all of one magnitude"
    return {
        "mag_step": bins.step,
        "completeness": completeness | {"periods": periods},
        "b_value": {
            "value": b and round(b.value, 4),
            "error": b and round(b.error, 4),
            "events": len(complete),
            "bin_width": bins.width,
            "reason": None if b else completeness["reason"] or too_few,
        },
    }


def _completeness(index: Ints, bins: Bins, usual_b: float = 1.0) -> tuple[int | None, Json]:
    first, reason = fitted_completeness(index, bins, usual_b)
    mag = None if first is None else bins.mag(first)
    return first, {"mag": mag, "events": len(index), "reason": reason}


def _periods(time_us: Ints) -> Iterator[tuple[Json, slice]]:
    """Yield runs of years or months that each hold enough events. The last takes the remainder."""
    if not len(time_us):
        return
    blocks, first = Blocks.of(time_us), 0
    for end in range(1, len(blocks) + 1):
        start, stop = blocks.edges[first], blocks.edges[end]
        if end == len(blocks) or min(stop - start, len(time_us) - stop) >= _EVENTS_PER_PERIOD:
            yield _ends(blocks.period(first, end)), slice(start, stop)
            first = end
