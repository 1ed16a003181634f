"""Magnitude bins of an uploaded forecast."""

import pytest

from quakecast.core.errors import InputError
from quakecast.formats.gridded import read_gridded


def grid(*bins):
    return "\n".join(f"140 140.1 40 40.1 0 30 {low} {high} 0.5 1" for low, high in bins).encode()


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        ([(5, 10), (6, 10), (7, 10)], "line 1: .* overlaps"),
        ([(5, 5.1), (5.1, 5.25), (5.2, 5.3)], "line 2: .* overlaps"),
        ([(5, 5.1), (5.1, 5.2), (6, 6.1)], "line 2: .* leaves a gap"),
        ([(5, 5), (5.1, 5.1)], "line 1: .* leaves a gap"),
    ],
)
def test_bins_that_do_not_meet_are_refused(bins, message):
    with pytest.raises(InputError, match=f"{message}.*mag1 equal to the next mag0"):
        read_gridded(grid(*bins), 100)


def test_bins_may_differ_in_width_and_exclude_their_upper_edge():
    forecast, _ = read_gridded(grid((4.95, 5.049), (5.05, 6.05), (6.05, 10)), 100)
    assert forecast.mag_edges.tolist() == [4.95, 5.05, 6.05, 10]
