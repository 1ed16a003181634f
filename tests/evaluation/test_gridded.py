"""The faults that users of CSEP's tools have reported, and the tests against closed forms."""

import gzip
import math
from itertools import product

import numpy as np
import pytest
from scipy import stats

from quakecast.core.errors import InputError, TooLargeError
from quakecast.core.forecast import Rates
from quakecast.core.grid import Grid
from quakecast.evaluation.gridded import GriddedTests, Rules, compare
from quakecast.evaluation.overlap import between_mags
from quakecast.formats.gridded import read_gridded
from quakecast.formats.maps.csep import map_csep
from quakecast.seismicity.quality.summary import summarize
from tests.support.catalogs import make_events

NAMES = "one", "other"


def rows(wests=(140.1, 140.2), souths=(40.2, 40.3), mags=(4.95, 5.05), step=0.1, seed=0):
    rng = np.random.default_rng(seed)
    return [
        [x, x + step, y, y + step, 0, 30, m, m + 0.1, rng.uniform(0.1, 1), 1]
        for x, y, m in product(wests, souths, mags)
    ]


def text(table, form="{:.10g}"):
    return "\n".join(" ".join(map(form.format, row)) for row in table).encode()


def forecast(table):
    return read_gridded(text(table), 10**6)[0]


def events(latitude, longitude, mag=5.0, depth_km=10.0):
    count = np.broadcast(latitude, longitude, mag, depth_km).size
    return make_events(range(2000, 2000 + count), latitude, longitude, mag, depth_km)


THREE = events([40.25, 40.35, 40.35], [140.15, 140.15, 140.25], [5.0, 5.1, 5.0])


def statistics(trial):
    return [trial.test(name, 20, 0)["statistic"] for name in ("N", "L", "CL", "S", "M")]


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_magnitude_on_an_edge_is_in_the_bin_above(precision):
    edges = np.arange(495, 900, 10) / 100
    found = forecast(rows([140], [40], np.cumsum([4.95] + [0.1] * 40).astype(np.float32)))
    trial = GriddedTests(found, events(40.05, 140.05, edges.astype(precision)), Rules())
    np.testing.assert_array_equal(trial.table()["bin_mag"], edges)
    assert not len(GriddedTests(found, events(40.05, 140.05, 4.94), Rules()).targets)


def test_an_epicentre_on_an_edge_is_in_the_cell_to_its_north_and_east():
    wests, souths = np.arange(-1254, -1214) / 10, np.arange(315, 355) / 10
    found = forecast(rows(wests, souths, [5]))
    table = GriddedTests(found, events(souths, wests), Rules()).table()
    np.testing.assert_array_equal([table["cell_west"], table["cell_south"]], [wests, souths])
    assert not len(GriddedTests(found, events([35.5, 33], [-123, -121.4]), Rules()).targets)


def test_rows_in_any_order_are_the_same_forecast():
    table = rows()
    shuffled, notices = read_gridded(text(np.random.default_rng(1).permutation(table)), 100)
    assert shuffled.checksum() == forecast(table).checksum() and "pyCSEP would" in notices[0]
    assert read_gridded(gzip.compress(text(table)), 100)[1] == []
    other = forecast(rows(seed=1))
    turned = other.cells(np.array([3, 0, 2, 1]))
    assert statistics(GriddedTests(turned, THREE, Rules())) == pytest.approx(
        statistics(GriddedTests(other, THREE, Rules()))
    )
    assert compare(shuffled, turned, THREE, Rules(), NAMES) == compare(
        shuffled, other, THREE, Rules(), NAMES
    )


def test_a_single_magnitude_bin_is_open_above():
    one, other = (forecast(rows(mags=[4.95], seed=seed)) for seed in (0, 1))
    large = events(THREE.latitude, THREE.longitude, [5, 6, 9.5])
    found, _ = compare(one, other, large, Rules(), NAMES)
    ratios = np.log(one.counts / other.counts)[[0, 2, 3], 0] - (one.total - other.total) / 3
    assert found["t_statistic"] == pytest.approx(stats.ttest_1samp(ratios, 0).statistic)
    assert "top bin" in GriddedTests(one, large, Rules()).warnings("one")[0]
    assert len(GriddedTests(one, large, Rules(max_mag=5.05)).targets) == 1
    # Against finer bins, those are added up.
    assert compare(one, forecast(rows()), large, Rules(), NAMES)[0]["expected_events"][1] == (
        pytest.approx(forecast(rows()).total)
    )


def test_a_target_at_a_rate_of_zero_is_a_reported_miss_and_a_floor_is_stated():
    table = rows()
    table[0][8] = 0
    trial = GriddedTests(forecast(table), THREE, Rules())
    assert trial.misses == 1 and "'e0'" in trial.warnings("one")[0]
    assert trial.test("L", 20, 0) == {
        "statistic": None,
        "quantile": 0,
        "critical": None,
        "rejected": True,
    }
    assert trial.test("S", 20, 0)["statistic"] < 0
    found, warnings = compare(forecast(rows()), forecast(table), THREE, Rules(), NAMES)
    assert found["information_gain"] is None and found["zero_rate_targets"] == [0, 1]
    assert "other has a rate of zero" in warnings[0]

    floored = GriddedTests(forecast(table), THREE, Rules(rate_floor=1e-5))
    table[0][8] = 1e-5
    assert statistics(floored) == statistics(GriddedTests(forecast(table), THREE, Rules()))
    assert "rate_floor of 1e-05" in floored.warnings("one")[0]


def test_forecasts_are_compared_in_the_cells_that_they_share():
    wide, east = rows(wests=[140.1, 140.2, 140.3]), rows(wests=[140.2, 140.3, 140.4], seed=1)
    seen = events(40.25, [140.15, 140.25, 140.35, 140.45])
    found, warnings = compare(forecast(wide), forecast(east), seen, Rules(), NAMES)
    assert found == compare(forecast(wide[4:]), forecast(east[:8]), seen, Rules(), NAMES)[0]
    assert found["target_events"] == 2 and "in 4 of their 6 and 6 cells" in warnings[0]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"wests": [150]}, "do not overlap"),
        ({"wests": [140.15]}, "shifted"),
        ({"wests": [140], "souths": [40], "step": 0.5}, "grid_step_deg"),
        ({"mags": [5.0]}, "target_mag"),
    ],
)
def test_forecasts_with_nothing_in_common_are_refused(other, words):
    with pytest.raises(InputError, match=f"one and other cannot be compared: .*{words}"):
        compare(forecast(rows()), forecast(rows(**other)), THREE, Rules(), NAMES)


def test_a_flag_masks_the_rate_and_the_events_of_its_own_row():
    table = rows()
    for row in (0, 6, 7):
        table[row][9] = 0
    seen = events([40.25, 40.25, 40.35], [140.15, 140.15, 140.25], [5.0, 5.1, 5.0])
    trial = GriddedTests(forecast(table), seen, Rules())
    expected = sum(row[8] for row in table[1:6])
    assert trial.targets.id.tolist() == ["e1"] and trial.forecast.total == pytest.approx(expected)
    assert trial.test("L", 20, 0)["statistic"] == pytest.approx(math.log(table[1][8]) - expected)
    found, _ = compare(forecast(rows()), forecast(table), seen, Rules(), NAMES)
    assert found["expected_events"] == pytest.approx([expected] * 2) and found["target_events"] == 1


def test_empty_simulated_catalogs_count_among_the_runs():
    table = rows([140], [40], [5])
    table[0][8] = 0.1
    one = GriddedTests(forecast(table), events(40.05, 140.05), Rules()).test("L", 100_000, 0)
    assert one["quantile"] == pytest.approx(1 - math.exp(-0.1), abs=0.003)
    none = GriddedTests(forecast(table), events(0, 0), Rules())
    assert none.test("L", 50, 0)["quantile"] == 1 and none.test("S", 50, 0) is None
    assert none.test("N", 50, 0)["delta2"] == pytest.approx(math.exp(-0.1))
    assert "No target" in none.warnings("one")[0]


def test_quantiles_are_those_of_the_exact_distribution():
    trial = GriddedTests(forecast(rows()), THREE, Rules())
    share = trial.forecast.counts.sum(axis=1) / trial.forecast.total
    catalogs = [counts for counts in product(range(4), repeat=4) if sum(counts) == 3]
    chance = stats.multinomial.pmf(catalogs, 3, share)
    exact = chance[chance <= stats.multinomial.pmf([1, 0, 1, 1], 3, share) * (1 + 1e-9)].sum()
    assert 0.05 < exact < 0.95
    assert trial.test("S", 200_000, 0)["quantile"] == pytest.approx(exact, abs=0.002)


def test_a_grid_and_a_catalog_across_180_stay_in_one_piece():
    counts = np.arange(1.0, 5).reshape(1, 4, 1)
    written = map_csep(Grid(0.5, -40, 358, 1, 4, 0.5), Rates(np.array([5.0, 9]), counts, 30))
    seen = events(-19.75, [179.0, 179.9, 180, -180, -179.5, -179])
    past_180 = rows([179, 179.5, 180, 180.5], [-20], [5], 0.5)
    for row, rate in zip(past_180, counts.ravel(), strict=True):
        row[8] = rate
    for found in (read_gridded(written, 100)[0], forecast(past_180)):
        assert GriddedTests(found, seen, Rules()).rates.tolist() == [1, 2, 3, 3, 4]
        assert (found.describe()["west"], found.describe()["east"]) == (179, -179)
    span = summarize(seen, np.full(len(seen), "", object))["span"]
    assert (span["west"], span["east"]) == (179, -179)


def test_depths_limit_the_targets_and_layers_are_added():
    seen = events(40.25, 140.15, 5.0, [-1, 30, 31, np.nan])
    trial = GriddedTests(forecast(rows()), seen, Rules())
    assert trial.targets.id.tolist() == ["e0", "e1", "e3"]
    assert "for their depth: 1" in trial.warnings("one")[0]
    layers = forecast(rows() + [[*row[:4], 30, 60, *row[6:]] for row in rows()])
    assert layers.total == pytest.approx(2 * trial.forecast.total) and layers.max_depth_km == 60
    assert "different depths" in compare(layers, forecast(rows()), seen, Rules(), NAMES)[1][0]


def test_magnitude_limits_must_be_edges():
    whole = forecast(rows())
    np.testing.assert_array_equal(between_mags(whole, 5.05, None).counts, whole.counts[:, 1:])
    with pytest.raises(InputError, match=r"split a magnitude bin.*4\.95, 5\.05, 5\.15"):
        between_mags(whole, 5.0, None)


def test_a_file_may_have_few_digits_a_header_or_latitudes_first():
    twelfths = rows(140 + np.arange(30) / 12, 40 + np.arange(3) / 12, step=1 / 12)
    found, _ = read_gridded(b"lon0 lon1 lat0 lat1\n# note\n" + text(twelfths, "{:.4f}"), 1000)
    assert found.step_deg == 1 / 12 and len(found.south) == 90
    trailing = text(rows()).replace(b"\n", b" \n").replace(b" ", b"\t") + b"\t"
    assert read_gridded(trailing, 100)[0].checksum() == forecast(rows()).checksum()
    swapped = text([row[2:4] + row[:2] + row[4:9] for row in rows()])
    with pytest.raises(InputError, match="swap_latlon"):
        read_gridded(swapped, 100)
    assert read_gridded(swapped, 100, swap_latlon=True)[0].checksum() == forecast(rows()).checksum()


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        (8, -1, "line 3: the rate"),
        (8, np.nan, "line 3: the rate"),
        (9, 2, "line 3: the flag"),
        (1, 140.3, "line 3: the cell is not a square"),
        (6, 5.05, "line 4: an earlier row"),
        (6, 5.5, "line 1: the cell lacks"),
    ],
)
def test_a_bad_row_is_named(column, value, words):
    table = rows()
    table[2][column] = value
    with pytest.raises(InputError, match=words):
        forecast(table)


def test_a_file_that_is_cut_short_too_long_or_no_forecast_is_refused():
    with pytest.raises(InputError, match=r"line 7: .*cut short"):
        forecast(rows()[:-1])
    with pytest.raises(TooLargeError, match="limit of 7"):
        read_gridded(text(rows()), 7)
    with pytest.raises(InputError, match="has 3 columns"):
        read_gridded(b"140 40 0.1", 7)
