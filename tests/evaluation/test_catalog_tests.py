"""The file of simulated catalogs, and the tests and chances that rest on them, against pyCSEP."""

from dataclasses import replace

import csep
import numpy as np
import pytest
from csep.core import catalog_evaluations as theirs
from csep.core import regions
from csep.core.catalogs import CSEPCatalog
from csep.utils.stats import get_quantiles

from quakecast.core.events import Events
from quakecast.core.forecast import Forecast, Rates, ValueMap
from quakecast.core.grid import Grid
from quakecast.core.gridded import Gridded
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.region import Box
from quakecast.core.simulations import CountForecast, Simulations
from quakecast.core.time import DAY_US, Period
from quakecast.evaluation.catalog_tests import Binned, calibration_test, catalog_tests
from quakecast.evaluation.gridded import GriddedTests, Rules
from quakecast.experiments.rates.catalog_consistency import catalog_consistency
from quakecast.experiments.specs import ConsistencySpec
from quakecast.formats.maps.csep_catalogs import write_catalogs
from quakecast.formats.maps.quantities import as_quantity

GRID, EDGES = Grid(0.5, 80, 20, 4, 4, 0.5), np.round(np.arange(3.95, 7, 0.1), 2)
THEIRS = {"N": theirs.number_test, "S": theirs.spatial_test, "M": theirs.magnitude_test}
THEIRS["PL"] = theirs.pseudolikelihood_test


def clustered(rng, count, day=0):
    """Return catalogs of bursts that never reach the north-east, half of them empty."""
    burst = np.repeat(np.arange(count), rng.poisson(0.7, count))
    sizes = rng.geometric(0.3, len(burst))
    north, east = np.repeat(rng.beta(2, 4, (2, len(burst))) * 1.5, sizes, axis=1)
    time_us = (day + rng.random(len(north))) * DAY_US
    mag = 3.95 + rng.exponential(0.43, len(north))
    events = SimulatedCatalogs(
        np.repeat(burst, sizes), time_us.astype(int), 40 + north, 10 + east, mag
    )
    return Simulations(count, events, np.where(mag > 5, np.nan, 10.0))


def forecast_of(catalogs, day=0):
    rates = Rates(EDGES, np.full((*GRID.shape, len(EDGES) - 1), 0.01), 30)
    cells = ValueMap(GRID, rates.above(), np.ones(GRID.shape, bool), "rate", "")
    period = Period(day * DAY_US, (day + 1) * DAY_US)
    return Forecast("rate", period, cells, rates=rates, catalogs=catalogs)


def loaded(catalogs, path, **cut):
    path.write_bytes(b"".join(write_catalogs(catalogs, **cut)))
    corners = np.array(
        [(east, north) for north in GRID.edges()[0][:-1] for east in GRID.edges()[1][:-1]]
    )
    region = regions.CartesianGrid2D.from_origins(corners, dh=0.5, magnitudes=EDGES[:-1])
    return csep.load_catalog_forecast(str(path), region=region)


def test_pycsep_reads_the_file_and_gets_the_same_statistics(tmp_path):
    rng, ours, others, seen, forecasts = np.random.default_rng(0), [], [], [], []
    for day, size in enumerate((5, 1, 9)):
        catalogs = replace(clustered(rng, 150, day), count=153)
        drawn = clustered(rng, 30, day).events[np.arange(size)]
        # One target lies where no simulation goes.
        drawn.latitude[4:5], drawn.longitude[4:5] = 41.9, 11.9
        columns = (
            np.sort(drawn.time_us),
            drawn.latitude,
            drawn.longitude,
            np.full(size, 10.0),
            drawn.mag,
        )
        seen.append(events := Events(np.full(size, "e", object), *columns))
        forecasts.append(forecast := forecast_of(catalogs, day))
        grid = GriddedTests(Gridded.of(GRID, forecast.rates), events, Rules())
        ours.append(
            catalog_consistency([forecast], grid, ConsistencySpec()).result["catalog_tests"]
        )
        read = loaded(catalogs, tmp_path / "catalogs.csv")
        rows = zip(events.id, events.time_us // 1000, *columns[1:], strict=True)
        observed = CSEPCatalog(data=list(rows), region=read.region)
        others.append({name: test(read, observed) for name, test in THEIRS.items()})
        assert read.n_cat == 153 and ours[-1]["unsampled_targets"] == (size > 4)
        for name, result in others[-1].items():
            # pyCSEP lets rounding break a tie, as of three events in a cell with one there.
            apart = np.round(np.subtract(result.test_distribution, result.observed_statistic), 10)
            assert result.quantile == pytest.approx(get_quantiles(apart, 0), abs=0.02)
            result.quantile = get_quantiles(apart, 0)
            found = [ours[-1][name][key] for key in ("statistic", "delta1", "delta2")]
            assert found == pytest.approx([result.observed_statistic, *result.quantile], abs=1e-9)
    grid = GriddedTests(grid.forecast, Events.joined(*seen), Rules())
    together = catalog_consistency(forecasts, grid, ConsistencySpec()).result["catalog_tests"]
    for name, found in together["calibration"].items():
        result = theirs.calibration_test([one[name] for one in others])
        assert (found["statistic"], found["p_value"]) == pytest.approx(
            (result.observed_statistic, result.quantile)
        )


@pytest.mark.parametrize(
    "cut",
    [{"min_mag": 4.95}, {"min_mag": 12}, {"box": Box(south=40.5, north=41, west=0, east=10.5)}],
)
def test_a_cut_file_keeps_its_empty_catalogs(tmp_path, cut):
    catalogs = clustered(np.random.default_rng(1), 200)
    events = catalogs.events
    wanted = events.mag >= cut.get("min_mag", 0)
    if "box" in cut:
        wanted = (abs(events.latitude - 40.75) < 0.25) & (events.longitude < 10.5)
    read = list(loaded(catalogs, tmp_path / "cut.csv", **cut))
    assert [one.event_count for one in read] == catalogs.counts(wanted).tolist()
    times_ms = np.concatenate([one.get_epoch_times() for one in read])
    assert times_ms == pytest.approx(events.time_us[wanted] // 1000, abs=1)


def test_calibration_passes_a_true_forecast_of_quiet_days_and_fails_a_false_one():
    rng = np.random.default_rng(2)

    def binned(sizes):
        return Binned(np.repeat(np.arange(len(sizes)), sizes), *np.zeros((2, sum(sizes)), int))

    simulated = binned(rng.poisson(0.2, 2000))
    true, false = (
        calibration_test(
            [
                catalog_tests(simulated, 2000, binned([n]), 0.05)["N"]
                for n in rng.poisson(mean, 300)
            ],
            rng,
            0.05,
        )
        for mean in (0.2, 0.6)
    )
    assert true["p_value"] < 1e-9 and not true["rejected"] and false["rejected"]


def test_a_map_of_chances_follows_the_simulations_as_a_status_does():
    catalogs = clustered(np.random.default_rng(3), 5000)
    events, forecast = catalogs.events, forecast_of(catalogs)
    cell = GRID.flat_cells(events.latitude, events.longitude)
    forecast.rates.counts[:] = 1e-9
    np.add.at(
        forecast.rates.counts.reshape(16, -1),
        (cell, np.digitize(events.mag, EDGES[1:-1])),
        1 / 5000,
    )
    chances = as_quantity(forecast, "probability", 4.15).map.values
    counts, expected = (
        catalogs.counts((cell == 0) & (events.mag >= 4.15)),
        forecast.rates.above(4.15),
    )
    assert chances[0, 0] == pytest.approx((counts > 0).mean(), rel=0.01)
    assert chances[0, 0] == pytest.approx(CountForecast.of(expected[0, 0], counts).probability)
    assert chances[0, 0] < 0.6 * -np.expm1(-expected[0, 0]) and chances.all()
