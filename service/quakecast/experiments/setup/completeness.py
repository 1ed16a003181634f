"""Choosing from when, and from what magnitude, a catalog can be learnt from."""

from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.time import DAY_US, Period, day, parse_time
from quakecast.seismicity.quality.calendar import Blocks
from quakecast.seismicity.quality.gaps import find_gaps
from quakecast.seismicity.quality.magnitudes import MIN_EVENTS, Bins
from quakecast.seismicity.quality.summary import summarize
from quakecast.seismicity.quality.warnings import incompleteness

# More add little to a fit, and take minutes.
_MAX_EVENTS = 15_000
# Past these, older years bring more changes of network and scale than knowledge.
_AMPLE_EVENTS, _AMPLE_DAYS = 8_000, 30 * 365.25
# One period in five may be poorer: a great sequence swamps any network for a while.
_PERIODS_MET = 0.8
_LONG_GAP_US, _ENOUGH_AFTER_GAP = 30 * DAY_US, 200
# Early years with under this share of the later rate are on another scale, or miss events.
_STEADY_SHARE = 0.8


@dataclass(frozen=True)
class Sound:
    """The part of a catalog that is taken to be complete, and why."""

    start_us: int
    min_mag: float
    why_start: str
    why_mag: str
    warnings: list[str]


def _times_us(events: Events, start_us: int, min_mag: float) -> Ints:
    return events.time_us[(events.time_us >= start_us) & (events.mag >= min_mag - MAG_TOLERANCE)]


def _edge(mag: float, events: Events) -> float:
    """Return the lower edge of a magnitude's bin, but none below where the catalog was cut."""
    bins = Bins.of(events.mag)
    edge = round(mag - bins.width / 2, 3)
    return edge if bins.rounded or edge >= events.mag.min() - 0.01 else mag


def _levels(events: Events, first_us: int) -> tuple[Ints, Floats]:
    """Return the starts of periods, and the completeness from each on, as a lower edge."""
    found = summarize(events)["completeness"]
    periods = [one for one in found["periods"] if one["mag"] is not None]
    if not periods and found["mag"] is not None:
        return np.array([first_us]), np.array([_edge(found["mag"], events)])
    starts_us = np.array([max(parse_time(one["start"]), first_us) for one in periods], np.int64)
    own = [_edge(one["mag"], events) for one in periods]
    later = [np.quantile(own[first:], _PERIODS_MET, method="higher") for first in range(len(own))]
    return starts_us, np.maximum(own, later)


def _long_gaps(events: Events, span: Period) -> list[Period]:
    found = find_gaps(events.during(span).time_us, span)
    return [gap for gap in found if gap.length_us >= _LONG_GAP_US]


def _after_gaps(events: Events, span: Period) -> int:
    """Return the end of the last large gap that leaves enough to learn from."""
    for gap in reversed(_long_gaps(events, span)):
        rest = Period(gap.end_us, span.end_us)
        # A short gap costs less than the loss of all the years before it would.
        is_large = gap.length_us > 0.02 * rest.length_us
        is_early = rest.length_us >= 0.1 * span.length_us
        if is_large and is_early and len(events.during(rest)) >= _ENOUGH_AFTER_GAP:
            return gap.end_us
    return span.start_us


def _worth(events: Events, span: Period, min_mag: float) -> float:
    """Return how much there is to learn from: events and years, less if the rate is not steady."""
    time_us = _times_us(events, span.start_us, min_mag)
    counts = np.histogram(time_us, 24, (span.start_us, span.end_us))[0]
    # Medians pass over sequences, and the constant over chance.
    early, late = np.median(counts[:5]) + 5, np.median(counts[12:]) + 5
    steady = min(1.0, early / late / _STEADY_SHARE)
    amount = min(len(time_us), _AMPLE_EVENTS) * np.sqrt(min(span.days, _AMPLE_DAYS))
    return float(amount * steady**6)


def _best_start(
    events: Events, span: Period, starts_us: Ints, levels: Floats, min_mag: float | None
) -> int:
    # The last years alone would leave nothing to hold out.
    early = np.flatnonzero(span.end_us - starts_us >= 0.15 * span.length_us).tolist() or [0]
    if min_mag is not None:
        early = [one for one in early if levels[one] <= min_mag + MAG_TOLERANCE] or early[-1:]
    worths = [
        _worth(events, Period(starts_us[one], span.end_us), min_mag or levels[one]) for one in early
    ]
    return int(max(zip(worths, early, strict=True))[1])


def _first_full_year(events: Events, start_us: int, level: float) -> int:
    """Pass over the poor years that a period holds before the one which fills it."""
    if not len(time_us := _times_us(events, start_us, level)):
        return start_us
    blocks = Blocks.of(time_us)
    counts = np.diff(blocks.edges)
    first = int(np.argmax(counts + 10 >= 0.3 * np.median(counts)))
    return blocks.period(first, first + 1).start_us if first else start_us


def _manageable(events: Events, start_us: int, level: float) -> tuple[float, str]:
    min_mag, top = level, events.mag.max() - 1
    while len(_times_us(events, start_us, min_mag)) > _MAX_EVENTS and min_mag < top:
        min_mag = round(min_mag + 0.1, 3)
    if min_mag == level:
        law = "the magnitudes follow the Gutenberg-Richter law from here up"
        return level, f"From {day(start_us)} {law}, so the catalog looks complete."
    return min_mag, (
        f"The catalog is complete from {level:g}. This is higher, to keep the fits within "
        f"{_MAX_EVENTS:,} earthquakes; a lower one takes longer, and may forecast better."
    )


def choose_sound(
    events: Events, span: Period, start_us: int | None, min_mag: float | None
) -> Sound:
    """Choose whichever of the start and the magnitude is not given, for the most to learn from."""
    first_us = _after_gaps(events, span) if start_us is None else start_us
    why_start = "The catalog starts then." if first_us == span.start_us else "A long gap ends then."
    events, warnings = events.between(first_us, span.end_us), []
    starts_us, levels = _levels(events, first_us)
    if len(levels):
        if start_us is None:
            best = _best_start(events, Period(first_us, span.end_us), starts_us, levels, min_mag)
            start_us = _first_full_year(events, int(starts_us[best]), levels[best])
            if start_us > first_us:
                why_start = "Earlier years are less complete, or would add little."
            first_us, levels = start_us, levels[best:]
        level = float(levels[0])
        chosen, why_mag = _manageable(events, first_us, level)
        # The fits' own check reads year by year, and finds poor years that a period averages away.
        read = events[(events.time_us >= first_us) & (events.mag >= chosen - MAG_TOLERANCE)]
        if len(read) and (fault := incompleteness(read.time_us, read.mag, chosen)) and fault[1]:
            why_mag = f"From {chosen:g} the catalog looks incomplete {fault[0]}."
            chosen = _edge(fault[1], events)
        if min_mag is not None and min_mag < level - 0.06:
            warnings.append(
                f"The catalog looks complete only from magnitude {level:g}, which is above min_mag "
                f"({min_mag:g}). The missing earthquakes bias the rates and the b-value."
            )
    else:
        dropped = 0.25 if len(events) >= MIN_EVENTS else 0.0
        chosen = _edge(float(np.quantile(events.mag, dropped, method="lower")), events)
        why_mag = f"Completeness cannot be estimated from these {len(events):,} earthquakes."
        if min_mag is None:
            warnings.append(f"{why_mag} If some above {chosen:g} are missing, give min_mag.")
    warnings += [
        f"The catalog has no earthquake from {gap}, which is too long to be chance. The gap passes "
        "for quiet, so rates will be too low; fill it, or give a later learning_start."
        for gap in _long_gaps(events, Period(first_us, span.end_us))[:3]
    ]
    return Sound(first_us, chosen, why_start, why_mag, warnings)
