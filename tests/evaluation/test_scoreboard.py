"""The scoreboard's intervals, largest sequence and common grid."""

import numpy as np
import pytest

from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.core.time import DAY_US
from quakecast.evaluation.scoreboard.common_grid import CommonGrid, Layout
from quakecast.evaluation.scoreboard.sequence import largest_sequence
from tests.support.catalogs import make_events
from tests.support.scoreboard import ranked, trials


@pytest.mark.parametrize(("per_day", "branching"), [(0.4, 0.0), (0.2, 0.6)])
def test_the_true_model_ranks_first_and_its_interval_covers_the_true_gain(per_day, branching):
    first, covered = trials(200, 1000, per_day, branching, alpha=1.5)
    assert first > 0.97 and 0.91 <= covered <= 0.985


def test_the_largest_sequence_is_the_most_numerous_and_not_the_strongest():
    times = [2000.0, 2000.1, 2001.0, 2001.05, 2001.1, 2001.2, 2001.3, 2003.0]
    latitude, mag = [30, 30, 40, 40, 40.2, 42, 40, 40], [7.5, 5, 5, 6, 5, 5, 5, 5]
    chosen = largest_sequence(make_events(times, latitude, 140, mag))
    assert np.flatnonzero(chosen).tolist() == [2, 3, 4, 6]


def test_a_gain_is_split_between_the_largest_sequence_and_the_rest():
    counts, steady = np.zeros(1000, np.int64), np.full(1000, 0.01)
    counts[[10, 11, 900]] = 3, 2, 1
    alert = np.where(np.isin(np.arange(1000), [10, 11]), 0.5, 0.01)
    ranking = ranked(counts, {"alert": alert, "steady": steady})
    assert ranking.steps.targets.events.time_us[-1] == 900 * DAY_US
    assert ranking.of_sequence("alert") == pytest.approx(
        {"sequence_share": 1, "gain_without_sequence": 0}
    )


def test_grids_that_do_not_nest_are_shared_out_by_area_across_the_antimeridian():
    def layout(west, east, step_deg, edges):
        grid = Grid.covering(Box(south=-1, north=1, west=west, east=east), step_deg, 0.5)
        areas_km2 = grid.row_areas_km2()[:, None] * np.ones(grid.shape)
        return Layout.of_grid(grid, areas_km2 > 0, areas_km2, np.array(edges, float)), areas_km2

    (wide, _), (fine, areas_km2) = (
        layout(179, -178, 0.5, [5, 6, 7]),
        layout(-180, -177, 0.2, [5, 7]),
    )
    common = CommonGrid({"wide": wide, "fine": fine}, (6, 7))
    assert common.describe() | {"cells": 16, "east": -178} == common.describe()
    targets = common.locate(make_events([2000, 2001], 0.3, [179.5, -179.4], 6.5))
    by_cell, at_target = common.regriddings["fine"].apply(areas_km2[..., None], targets)
    # An even rate stays even, and Gutenberg-Richter leaves 1 in 11 of it from magnitude 6 up.
    assert by_cell == pytest.approx(wide.area_km2[0] / 11, rel=1e-3)
    assert at_target == pytest.approx(by_cell[targets.cell]) and len(at_target) == 1
