"""What is kept of a forecast once it is scored: a few sums, and its rates at the targets."""

from collections.abc import Sequence

import numpy as np

from quakecast.core.arrays import Floats, Ints, Table, stacked
from quakecast.core.events import Events
from quakecast.core.forecast import OFF, ON, OUTSIDE, StateMap
from quakecast.core.grid import Grid
from quakecast.evaluation.scoreboard.common_grid import CommonGrid, Located

CALIBRATION_EDGES = np.array([0, *np.logspace(-9, 1, 21), np.inf])
# These have one row for any number of forecasts. The others have one a forecast, or one a target.
_SUMMED = "tiles", "calibration"
_SAMPLES_ACROSS = 4


def merged(tallies: Sequence[Table]) -> Table:
    """Return the tally of consecutive forecasts."""
    whole = stacked(tallies)
    return whole | {n: whole[n].sum(axis=0, keepdims=True) for n in _SUMMED if n in whole}


def rate_tally(grid: CommonGrid, by_cell: Floats, at_targets: Floats, targets: Located) -> Table:
    """Tally the events expected in each cell, and in each target's cell and magnitude bin.

    The binary scores are of "at least one target in the cell", at Poisson's chance of that.
    """
    chance, struck = -np.expm1(-by_cell), np.unique(targets.cell)
    with np.errstate(divide="ignore"):
        binary = (np.log(chance[struck]) + by_cell[struck]).sum() - by_cell.sum()
    level, levels = np.searchsorted(CALIBRATION_EDGES[1:], by_cell), len(CALIBRATION_EDGES) - 1
    expected = np.bincount(level, by_cell, levels)
    observed = np.bincount(level[targets.cell], minlength=levels)
    tiles, tile = grid.tiles
    return {
        "expected": np.array([by_cell.sum()]),
        "binary_log_score": np.array([binary]),
        "squared_error": np.array([chance @ chance + (1 - 2 * chance[struck]).sum()]),
        "in_cell": by_cell[targets.cell],
        "in_bin": at_targets,
        "tiles": np.bincount(tile, by_cell, tiles.rows * tiles.columns)[None],
        "calibration": np.array([[np.bincount(level, minlength=levels), expected, observed]]),
    }


def sample_cells(grid: CommonGrid, alarms: Grid) -> Ints:
    """Return an alarm map's flat cells at points spread evenly over each common cell."""
    cells = grid.cells
    within = (np.arange(_SAMPLES_ACROSS) + 0.5) / _SAMPLES_ACROSS * cells.step_deg
    north, east = (
        cells.south[:, None, None] + within[:, None],
        cells.easting[:, None, None] + within,
    )
    return alarms.flat_cells(north, east).reshape(len(grid), -1)


def alarm_tally(alarms: StateMap, samples: Ints, baseline: Floats, targets: Events) -> Table:
    """Tally the baseline's expected events under each state, and the state at each target."""
    codes = np.append(alarms.codes, OUTSIDE)
    states = codes[samples]
    return {
        "on": np.array([(states == ON).mean(axis=1) @ baseline]),
        "off": np.array([(states == OFF).mean(axis=1) @ baseline]),
        "state": codes[alarms.grid.flat_cells(targets.latitude, targets.longitude)],
    }
