"""Catalog quality warnings: faults that imitate seismic quiescence or bias a fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Array, Bools, Floats, Ints
from quakecast.core.errors import quoted
from quakecast.core.events import MAG_TOLERANCE, Selection, Snapshot
from quakecast.core.time import DAY_US, Period
from quakecast.seismicity.quality.duplicates import find_duplicates
from quakecast.seismicity.quality.gaps import find_gaps
from quakecast.seismicity.quality.magnitudes import MIN_EVENTS, Bins, fitted_completeness
from quakecast.seismicity.quality.placeholders import is_placeholder
from quakecast.seismicity.quality.scales import find_scale_change, scale_codes
from quakecast.seismicity.quality.shortfall import find_shortfalls

MAGS_READ_BELOW = 1.0
"""How far below the threshold events are read: the small ones show a gap soonest."""

_MAX_NAMED = 3
_MIN_DUPLICATES, _DUPLICATE_SHARE = 5, 0.01
_MIN_DATED, _DATED_SHARE = 10, 0.1
_MIN_MISSING_SHARE, _MIN_DEVIATIONS = 0.1, 3.0


def catalog_warnings(snapshot: Snapshot, selection: Selection, span: Period) -> list[str]:
    """Return what is wrong with the selected events in a span. No other events are read."""
    part = snapshot.events.span(span.start_us, span.end_us)
    mag_type = None if snapshot.mag_type is None else snapshot.mag_type[part]
    within = replace(snapshot, events=snapshot.events[part], mag_type=mag_type)
    return CatalogCheck(within, selection).warnings(span)


def with_learning_warnings(
    known: list[str], snapshot: Snapshot, selection: Selection, span: Period, setting: str
) -> list[str]:
    """Add what would bias a fit: incompleteness, placeholder magnitudes and date-only times.

    Only the span's events are read, from the magnitude that the named setting holds.
    """
    complete_mag = getattr(selection, setting)
    selection = selection.model_copy(update={"min_mag": complete_mag})
    events = selection.select(snapshot.events.during(span))
    subject, unknown = f"Catalog '{snapshot.name}'", is_placeholder(events.mag)
    found = [*known, *placeholder_warnings(subject, events.mag[unknown])]
    if fault := incompleteness(events.time_us[~unknown], events.mag[~unknown], complete_mag):
        # This names the level that cures it, so it replaces the plainer warnings of the same fault.
        found = [text for text in found if not text.startswith(f"{subject} looks incomplete")]
        found.append(
            f"{subject} looks incomplete at magnitude {complete_mag:g} {fault[0]}. Missing "
            f"events bias the fitted rates and b-value; raise {setting}, or learn from other years."
        )
    return list(dict.fromkeys([*found, *_date_warnings(subject, events.time_us, span)]))


def _date_warnings(subject: str, time_us: Ints, span: Period) -> Iterator[str]:
    # Any one time of day counts: a date may be stored as noon, or as a local midnight.
    dated = np.unique(time_us % DAY_US, return_counts=True)[1].max(initial=0)
    if dated >= max(_MIN_DATED, _DATED_SHARE * len(time_us)):
        yield (
            f"{subject} seems to give dates only: {dated:,} of {len(time_us):,} events from {span} "
            "share one time of day. That hides the order and decay of aftershocks within a day; "
            "load the origin times, or use other years."
        )


def incompleteness(time_us: Ints, mag: Floats, min_mag: float) -> tuple[str, float | None] | None:
    """Return where events are missing and any level that cures it, or None if none are."""
    bins = Bins.of(mag)
    index, lowest = bins.index(mag), bins.first_from(min_mag)
    index = index[index >= lowest]
    first, reason = fitted_completeness(index, bins)
    if first is None and len(index) >= 4 * MIN_EVENTS:
        return f"and above, as {reason}", None
    level = lowest
    if first is not None:
        above = index[index >= first] - first
        # Logarithms of the count from `lowest` up: as the law predicts it, and as it is.
        predicted = (first - lowest) * np.log1p(1 / above.mean())
        seen = np.log(len(index) / len(above))
        error = np.sqrt((predicted**2 - np.expm1(-seen)) / len(above))
        level = (
            first if predicted - seen > max(_MIN_MISSING_SHARE, _MIN_DEVIATIONS * error) else level
        )
    calm = _outside_bursts(time_us, time_us)
    time_us, mag = time_us[calm], mag[calm]
    runs = find_shortfalls(time_us, mag, min_mag, bins)
    if level == lowest and not runs:
        return None
    while find_shortfalls(time_us, mag, bins.mag(level), bins):
        level += 1
    years = " and ".join(run.years for run in runs) or "the learning period"
    return f"in {years}, and complete only from about {bins.mag(level):g}", bins.mag(level)


class CatalogCheck:
    """`catalog_warnings` for many spans, with the selection cached."""

    def __init__(self, snapshot: Snapshot, selection: Selection) -> None:
        self._subject, self._min_mag = f"Catalog '{snapshot.name}'", selection.min_mag
        wider = selection.model_copy(update={"min_mag": selection.min_mag - MAGS_READ_BELOW})
        # Row numbers stand in for the ids, to pick the magnitude types of the same events.
        numbers: Array = np.arange(len(snapshot.events))
        self._events = wider.select(replace(snapshot.events, id=numbers))
        self._ids = snapshot.events.id[self._events.id.astype(np.int64)]
        self._scales: list[str] = []
        self._codes = np.full(len(self._events), -1)
        if snapshot.mag_type is not None:
            rows = self._events.id.astype(np.int64)
            self._scales, self._codes = scale_codes(snapshot.mag_type[rows])

    def warnings(self, span: Period) -> list[str]:
        """Return what is wrong with the events in a span."""
        part = self._events.span(span.start_us, span.end_us)
        time_us, mag = self._events.time_us[part], self._events.mag[part]
        if not len(time_us):
            return [f"{self._subject} has no events in the region from {span}."]
        scales = self._scales, self._codes[part]
        return [
            *magnitude_warnings(self._subject, time_us, mag, scales, self._min_mag),
            *gap_warnings(self._subject, find_gaps(time_us, span)),
            *self._duplicate_warnings(part),
            *_date_warnings(self._subject, time_us[mag >= self._min_mag - MAG_TOLERANCE], span),
        ]

    def _duplicate_warnings(self, part: slice) -> Iterator[str]:
        events = replace(self._events[part], id=self._ids[part])
        events = events[events.mag >= self._min_mag - MAG_TOLERANCE]
        pairs = len(find_duplicates(events))
        # A few pairs turn up by chance in any great aftershock sequence.
        if pairs >= max(_MIN_DUPLICATES, _DUPLICATE_SHARE * len(events)):
            yield (
                f"{self._subject} seems to hold {pairs:,} earthquakes twice, among the "
                f"{len(events):,} events read. Duplicates ruin an ETAS fit and distort every "
                "count; delete them, or undo the upload that brought them."
            )


def magnitude_warnings(
    subject: str, time_us: Ints, mag: Floats, scales: tuple[list[str], Ints], min_mag: float
) -> Iterator[str]:
    """Yield the warnings on completeness and magnitude type. `scales` is from `scale_codes`."""
    large = mag >= min_mag - MAG_TOLERANCE
    calm = _outside_bursts(time_us, time_us[large])
    if shortfalls := find_shortfalls(time_us[calm], mag[calm], min_mag, Bins.of(mag[calm])):
        worst = min(shortfalls, key=lambda found: found.share)
        yield (
            f"{subject} looks incomplete at magnitude {min_mag:g} in "
            f"{' and '.join(found.years for found in shortfalls)}: "
            f"{'there' if len(shortfalls) == 1 else 'at worst'} {worst.share:.0%} of its events "
            f"from that magnitude up are below {worst.below_mag:g}, where at least "
            f"{worst.expected_share:.0%} are expected. Missing events imitate quiescence; "
            "raise min_mag or use other years."
        )
    names, codes = scales
    if change := find_scale_change(time_us[calm & large], names, codes[calm & large]):
        shares = " and ".join(
            f"{quoted(scale)} goes from {before:.0%} to {after:.0%}"
            for scale, (before, after) in change.shares.items()
        )
        yield (
            f"{subject} changes magnitude type between {change.years[0]} and {change.years[1]}: "
            f"among events from magnitude {min_mag:g} up, {shares}. A change of "
            "scale imitates a change of rate; load one type with prefer_mag_type, or convert them."
        )


def placeholder_warnings(subject: str, mag: Floats) -> Iterator[str]:
    """Yield one warning that names the placeholder magnitudes, if there are any."""
    if len(mag):
        values = " or ".join(f"{value:g}" for value in np.unique(mag)[:_MAX_NAMED])
        yield (
            f"{subject} seems to give magnitude {values} for 'unknown', in {len(mag):,} of its "
            "events. Completeness and b-value ignore them, but a model does not; delete them."
        )


def gap_warnings(subject: str, gaps: list[Period]) -> Iterator[str]:
    """Yield one warning that names the longest gaps, if there are any."""
    if gaps:
        longest = sorted(gaps, key=lambda gap: gap.start_us - gap.end_us)[:_MAX_NAMED]
        more = f" (and {len(gaps) - len(longest)} shorter)" if len(gaps) > len(longest) else ""
        yield (
            f"{subject} has a gap: no events from {' or from '.join(map(str, sorted(longest)))}"
            f"{more}, which is too long for chance. A gap imitates quiescence; upload the "
            "missing events or use other years."
        )


def _outside_bursts(time_us: Ints, large_us: Ints) -> Bools:
    """Return a mask that drops early aftershocks: events that closely follow a large one.

    Early aftershocks are often missed, or given another magnitude type, and can outnumber years
    of other events. The rule looks only back in time, so it favours no magnitude.
    """
    if len(large_us) < 2:
        return np.ones(len(time_us), bool)
    waits_us = np.sort(np.diff(large_us))
    # The wait in which a typical moment lies. Bursts take up little time, so they hardly move it.
    elapsed_us = np.cumsum(waits_us)
    typical_us = waits_us[np.searchsorted(elapsed_us, elapsed_us[-1] // 2)]
    previous = np.searchsorted(large_us, time_us) - 1
    return (previous < 0) | (time_us - large_us[previous] >= min(DAY_US, typical_us // 5))
