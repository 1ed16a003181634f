"""Interval subtraction: of overlapping periods, the one with priority counts at any time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from quakecast.core.time import Period


def uncovered(from_the_top: Iterable[Period]) -> Iterator[list[Period]]:
    """Yield, for each period, the parts of it that no earlier one covers."""
    starts: list[int] = []
    ends: list[int] = []
    for period in from_the_top:
        start_us, end_us = period.start_us, period.end_us
        if start_us >= end_us:
            yield []
            continue
        met = slice(bisect_left(ends, start_us), bisect_right(starts, end_us))
        gaps = zip([start_us, *ends[met]], [*starts[met], end_us], strict=True)
        yield [Period(*gap) for gap in gaps if gap[0] < gap[1]]
        starts[met], ends[met] = [min([start_us, *starts[met]])], [max([end_us, *ends[met]])]
