"""Events grouped by calendar year, or by month where the span is short."""

from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.time import DAY_US, Period

_SHORT_SPAN_US = 3 * 366 * DAY_US


@dataclass(frozen=True)
class Blocks:
    """The years or months that hold events. Block i holds events `edges[i]` to `edges[i + 1]`."""

    dates: Array
    edges: Ints

    @classmethod
    def of(cls, time_us: Ints) -> "Blocks":
        """Group the times, which are in order and at least one."""
        short = time_us[-1] - time_us[0] < _SHORT_SPAN_US
        ends = time_us[[0, -1]].astype("datetime64[us]")
        first, last = ends.astype("datetime64[M]" if short else "datetime64[Y]")
        dates = np.arange(first, last + 1)
        starts = np.searchsorted(time_us, _time_us(dates))
        filled = np.diff(starts, append=len(time_us)) > 0
        return cls(dates[filled], np.append(starts[filled], len(time_us)))

    def __len__(self) -> int:
        return len(self.dates)

    def running_total(self, values: Array) -> Floats:
        """Return the cumulative sum of the events' values at each block's edge, from 0."""
        sums = np.add.reduceat(values.astype(np.float64), self.edges[:-1])
        return np.concatenate([[0.0], np.cumsum(sums)])

    def name(self, first: int, end: int) -> str:
        """Return the label of a run of blocks, such as '1964 to 1972'."""
        start, last = self.dates[first], self.dates[end - 1]
        return str(start) if start == last else f"{start} to {last}"

    def period(self, first: int, end: int) -> Period:
        """Return the time that a run of blocks spans."""
        return Period(int(_time_us(self.dates[first])), int(_time_us(self.dates[end - 1] + 1)))


def _time_us(dates: Array) -> Ints:
    return dates.astype("datetime64[us]").astype(np.int64)
