"""Catalog gaps: stretches of time with no events, too long to be chance."""

import math

import numpy as np
from scipy.special import betaln

from quakecast.core.arrays import Ints
from quakecast.core.time import DAY_US, Period

_SHORTEST_US = DAY_US
_SLOTS_PER_GAP = 40
_GAPS_PER_SIDE = 10
_CHANCE = 1e-4
# With fewer events than this in each length of the gap beside it, the test cannot pass.
_MIN_PER_LENGTH = 8
_MAX_TESTED = 1000
_MIN_FOR_AN_EMPTY_SPAN = 50


def find_gaps(time_us: Ints, span: Period) -> list[Period]:
    """Return the gaps among times that are in order and within the span, at its ends too.

    The time on each side of an empty stretch is cut into slots. The share of them that hold an
    event gives the chance of so long a run of empty ones. Counting slots, and believing the
    quieter side, keeps a burst of aftershocks from making ordinary quiet look like a gap.
    """
    marks = np.concatenate([[span.start_us], time_us, [span.end_us]])
    long = np.flatnonzero(np.diff(marks) >= _SHORTEST_US)
    starts, ends = marks[long], marks[long + 1]
    lengths = (ends - starts).astype(np.float64)
    before = np.minimum(starts - span.start_us, _GAPS_PER_SIDE * lengths)
    after = np.minimum(span.end_us - ends, _GAPS_PER_SIDE * lengths)
    # A side shorter than the gap says little, and counts only where it is the longer one.
    least = np.minimum(lengths, np.maximum(before, after))
    firsts = np.searchsorted(time_us, starts - before.astype(np.int64))
    lasts = np.searchsorted(time_us, ends + after.astype(np.int64))
    busy = least > 0
    for room, count in ((before, long - firsts), (after, lasts - long)):
        busy &= (room < least) | (count * lengths >= _MIN_PER_LENGTH * room)
    suspects = np.flatnonzero(busy)
    gaps = []
    for i in np.sort(suspects[np.argsort(-lengths[suspects])][:_MAX_TESTED]):
        sides = [
            (time_us[firsts[i] : long[i]], before[i]),
            (time_us[long[i] : lasts[i]], after[i]),
        ]
        # In place of a missing side stands the whole span, as the other may be one long burst.
        whole = time_us, span.end_us - span.start_us - lengths[i]
        if all(
            _log_chance(*(side if side[1] >= least[i] else whole), lengths[i])
            < math.log(_CHANCE / len(marks))
            for side in sides
        ):
            gaps.append(Period(int(starts[i]), int(ends[i])))
    if not gaps and len(time_us) >= _MIN_FOR_AN_EMPTY_SPAN:
        # Where the span is nearly all gap, there are no sides to judge by.
        vast = np.flatnonzero(lengths > (span.end_us - span.start_us) / 4)
        if lengths[vast].sum() > 0.9 * (span.end_us - span.start_us):
            return [Period(int(starts[i]), int(ends[i])) for i in vast]
    return gaps


def _log_chance(time_us: Ints, room_us: float, gap_us: float) -> float:
    """Return ln of the beta-binomial chance of a gap's empty slots, given those of other times."""
    slot_us = gap_us / _SLOTS_PER_GAP
    slots = room_us / slot_us
    filled = min(slots, 1.0 + int(np.count_nonzero(np.diff(time_us // int(slot_us)))))
    empty = slots - filled
    return float(betaln(filled + 1, empty + 1 + _SLOTS_PER_GAP) - betaln(filled + 1, empty + 1))
