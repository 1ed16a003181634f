"""A grid answers for one place as it does for many."""

import numpy as np
import pytest

from quakecast.core.grid import Grid


@pytest.mark.parametrize(
    "grid",
    [Grid(0.1, 250, 1380, 30, 25), Grid(0.3, -20, 590, 9, 40), Grid(7.5, -12, -24, 24, 48, 0.5)],
)
def test_one_place_has_the_cell_and_the_centre_that_the_arrays_give(grid):
    north, east = grid.latitudes(), grid.longitudes()
    for row, column in np.ndindex(grid.shape):
        assert grid.centre(row, column) == (north[row], east[column])
        for move_deg in np.array([-0.5, 0, 0.49, 3]) * grid.step_deg:
            place = float(north[row] + move_deg), float(east[column] - move_deg)
            flat = int(grid.flat_cells(*place))
            assert grid.cell_of(*place) == (None if flat < 0 else divmod(flat, grid.columns))
