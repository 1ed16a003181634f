"""The ETAS forecast against plain implementations, its own likelihood, and a public benchmark.

These share one file so that one test process compiles the kernels.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import ks_2samp

from quakecast.core.errors import InputError
from quakecast.core.events import Events
from quakecast.core.grid import Grid
from quakecast.core.intensity import SimulatedCatalogs, expected_in, log_likelihood
from quakecast.core.rounding import round_rates
from quakecast.core.sphere import KM_PER_DEGREE, distance_km, moved, wrap_longitude
from quakecast.core.time import DAY_US, iso
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.etas.history import History
from quakecast.models.etas.kernels import omori
from quakecast.models.etas.likelihood import Likelihood
from quakecast.models.registry import parse_model
from tests.support.catalogs import make_events
from tests.support.etas_forecast import (
    TRUTH,
    USUAL,
    Dataset,
    days,
    engine_of,
    fitted,
    merged,
    plain_catalogs,
    plain_rate,
    with_shock,
)
from tests.support.shared import shared_path

CLASSIC = TRUTH | {"form": "classic"}


def issued(settings, events, period, workspace=None):
    (forecast,) = engine_of(settings, events).forecasts([period], workspace or LocalWorkspace())
    return forecast


def sizes_of(forecast):
    return np.bincount(forecast.catalogs.events.run, minlength=forecast.catalogs.count)


def points(time_us, latitude, longitude, mag=3.0):
    columns = (
        np.array(one).ravel() for one in np.broadcast_arrays(time_us, latitude, longitude, mag)
    )
    return SimulatedCatalogs(0, *columns)


def aftershocks(rng, day, count, along_km, across_km, latitude=41.5, longitude=12.0):
    """Return events within six hours of a day, on a fault that runs north from a place."""
    north, east = rng.uniform(0, along_km, count), rng.normal(0, across_km, count)
    times = np.sort(
        days(day, day).start_us + (10 ** rng.uniform(-2, -0.61, count) * DAY_US)
    ).astype(int)
    places = moved(latitude, longitude, np.hypot(north, east), np.arctan2(east, north))
    return make_events([*map(iso, times.tolist())], *places, 3 + rng.exponential(0.3, count))


@pytest.mark.parametrize("p", [0.3, 1.0, 1.1, 2.5])
@pytest.mark.parametrize("early, late", [(0, 0.01), (0, 1e5), (40, 41), (900, 5000)])
def test_the_tapered_omori_integral(p, early, late):
    def by_log(u):
        return np.exp((1 - p) * u - (np.exp(u) - 0.003) / 300)

    exact = quad(by_log, np.log(early + 0.003), np.log(late + 0.003), limit=200, epsabs=0)[0]
    assert omori(float(early), float(late), 0.003, p, 300.0)[0] == pytest.approx(exact, rel=1e-4)


def test_the_classic_form_takes_eths_parameters_as_they_are(classic_catalog):
    span = days(1000, 1400)
    targets = classic_catalog.during(span)
    _, density = engine_of(CLASSIC, classic_catalog).intensity(span).marginals(targets, (3, 7.5))
    places = zip(targets.time_us, targets.latitude, targets.longitude, strict=True)
    np.testing.assert_allclose(
        density, [plain_rate(TRUTH, classic_catalog, *p) for p in places], 1e-4
    )


def test_the_classic_form_reproduces_earthquakenpp():
    data = Dataset(shared_path("short_term"), "SanJac_10")
    rate, density, expected = data.stored_etas()
    total = expected(np.array([data.period("test_start", "test_end").end_us]))[0]
    found = {"tll": rate.mean() - total / len(rate), "sll": (density - rate).mean()}
    assert found == pytest.approx(data.facts["published"]["ETAS"], abs=1e-5)


def test_the_density_integrates_to_the_expected_count(classic_catalog, extended):
    cloud = aftershocks(np.random.default_rng(2), 400, 60, 30, 3)
    events, span = with_shock(merged(classic_catalog[:150], cloud), 400, 6.6), days(400.26, 402)
    intensity = engine_of(extended, events.before(span.start_us)).intensity(span)
    grid = Grid.covering(parse_model(USUAL).region, 0.005, 0.5)
    now_us, latitude = span.start_us + 1000, grid.latitudes()[:, None]
    rate, density = intensity.marginals(points(now_us, latitude, grid.longitudes()), (3, 7.5))
    over_space = density.reshape(grid.shape).sum(axis=1) @ grid.row_areas_km2()
    assert over_space == pytest.approx(rate[0], rel=0.005)
    mags = np.arange(3.0005, 7.5, 0.001)
    by_mag = intensity.density(points(now_us, 41.6, 12.0, mags))
    for low in (3, 3.2, 5):
        _, (here,) = intensity.marginals(points(now_us, 41.6, 12.0), (low, 7.5))
        assert by_mag[mags > low].sum() * 0.001 == pytest.approx(here, rel=1e-4)
    times_us = span.start_us + (np.arange(20_000) + 0.5) * span.length_us // 20_000
    rates, _ = intensity.marginals(points(times_us.astype(int), 41.6, 12.0), (4, 7.5))
    assert rates.mean() * span.days == pytest.approx(expected_in(intensity, span, (4, 7.5)), 1e-3)


def test_the_fits_likelihood_is_the_exact_one_and_has_its_slopes(classic_catalog, extended):
    config, span = parse_model(USUAL | extended), days(500, 3000)
    history = History(config, classic_catalog.before(span.end_us))
    targets, given = np.flatnonzero(history.events.time_us >= span.start_us), history.parameters(0)
    likelihood = Likelihood(history, targets, span)
    likelihood.resample(given, 0)
    value, slopes = likelihood.at(given)
    intensity = engine_of(config, classic_catalog).intensity(span)
    density = intensity.marginals(history.events[targets], config.mags)[1]
    exact = np.log(density).sum() - expected_in(intensity, span)
    assert value == pytest.approx(exact, abs=0.005 * len(targets))
    step = np.random.default_rng(3).normal(0, 1e-6, len(slopes))
    ends = [
        replace(
            given,
            coefficients=given.coefficients + way * step[:-6].reshape(-1, 7),
            tau_days=given.tau_days * np.exp(way * step[-6]),
            background=given.background * np.exp(way * step[-5:]),
        )
        for way in (1, -1)
    ]
    change = (likelihood.at(ends[0])[0] - likelihood.at(ends[1])[0]) / 2
    assert change == pytest.approx(slopes @ step, rel=0.01)


def test_the_classic_fit_recovers_known_parameters(classic_catalog):
    report = fitted({"form": "classic"}, classic_catalog, days(500, 11_000)).report
    assert report["converged"] and 0.4 < report["branching_ratio"] < 0.9
    for name, truth in (TRUTH | {"b_value": 1}).items():
        error = report["standard_errors"][name]
        assert abs(report["parameters"][name] - truth) < 3 * error < (1.5 if "tau" in name else 0.3)


def test_the_default_form_is_all_but_the_truth_on_a_classic_catalog(classic_catalog, default_fit):
    test = days(6000, 11_000)
    targets = classic_catalog.during(test)
    true, own = (
        log_likelihood(engine_of(model, classic_catalog).intensity(test), targets, test)[0]
        for model in (CLASSIC, default_fit.config)
    )
    assert -0.08 < (own - true) / len(targets) < 0
    assert default_fit.report["converged"] and not default_fit.report["warnings"]


def test_a_fit_reads_nothing_of_its_future_and_is_the_same_across_180(classic_catalog, default_fit):
    span = days(500, 6000)
    past = classic_catalog.before(span.end_us)
    assert fitted({}, past, span).config == default_fit.config
    region = USUAL["region"] | {"west": 178, "east": -178}
    turned = replace(past, longitude=wrap_longitude(past.longitude + 168))
    report = fitted({"region": region}, turned, span).report
    assert report["log_likelihood"] == pytest.approx(default_fit.report["log_likelihood"], abs=15)


def test_few_events_lean_on_priors_and_too_few_are_refused(classic_catalog):
    span = days(0, 100)
    fit = fitted({}, classic_catalog, span)
    assert "leans on generic priors" in fit.report["warnings"][0]
    assert 0.3 < np.nansum(issued(fit.config, classic_catalog, days(100, 130)).map.values) < 100
    with pytest.raises(InputError, match="a fit needs 5"):
        fitted({}, classic_catalog[:4], span)


def test_held_and_bounded_parameters(classic_catalog):
    fit = fitted(
        CLASSIC, classic_catalog, days(500, 3000), ["omega", "log10_mu"], {"omega": (0.3, 1)}
    )
    assert fit.report["on_bound"] == {"omega": "lower"} and fit.config.rho == TRUTH["rho"]
    assert fit.config.omega == pytest.approx(0.3, abs=0.01) and fit.config.b_value == 1
    with pytest.raises(InputError, match="'extension' cannot be fitted"):
        fitted(CLASSIC, classic_catalog, days(500, 3000), ["extension"])


@pytest.mark.parametrize("flaw", ["tenths of a degree", "repeats", "dates", "twins"])
def test_rounding_does_not_shrink_the_kernels(classic_catalog, flaw):
    events = classic_catalog.before(days(0, 4000).end_us)
    source = np.arange(len(events)) // 3 * 3
    flawed = {
        "tenths of a degree": {
            name: getattr(events, name).round(1) for name in ("latitude", "longitude")
        },
        "repeats": {"latitude": events.latitude[source], "longitude": events.longitude[source]},
        "dates": {"time_us": events.time_us // DAY_US * DAY_US},
        "twins": {"time_us": events.time_us[source]},
    }[flaw]
    fit = fitted({"form": "classic"}, replace(events, **flawed), days(300, 4000))
    assert fit.config.log10_d > -0.7 and fit.config.log10_c > -3.2
    assert np.isfinite(fit.report["log_likelihood"])
    said = {"tenths of a degree": "rounded", "repeats": "repeat"}.get(flaw)
    assert not said or said in " ".join(fit.report["warnings"])


def test_classic_catalogs_and_grid_agree_with_a_plain_simulator(classic_catalog):
    past, period = with_shock(classic_catalog[:100], 499.9, 6.2), days(500, 510)
    forecast = issued(CLASSIC | {"simulations": 4000}, past, period)
    run, plain = plain_catalogs(
        np.random.default_rng(4), TRUTH, period, 4000, past.before(period.start_us)
    )
    own = forecast.catalogs.events
    for ours, theirs in (
        (sizes_of(forecast), np.bincount(run, minlength=4000)),
        (own.time_us[::20], plain.time_us[::20]),
        (own.mag[::20], plain.mag[::20]),
        tuple(distance_km(41.5, 12, e.latitude[::20], e.longitude[::20]) for e in (own, plain)),
    ):
        assert ks_2samp(ours, theirs).pvalue > 0.002
    cells = forecast.map.values.ravel()
    counted = np.bincount(
        forecast.map.grid.flat_cells(plain.latitude, plain.longitude), minlength=cells.size
    )
    for group in np.split(np.argsort(-cells), [1, 2, 4, 12, 60]):
        assert cells[group].sum() == pytest.approx(counted[group].sum() / 4000, rel=0.12)
    assert cells.min() > 0 and cells.sum() == pytest.approx(sizes_of(forecast).mean(), rel=0.02)


def test_extended_catalogs_follow_the_likelihood(classic_catalog, extended):
    """A catalog's count is on average the integral of the intensity that it gives rise to."""
    # Well below the branching ratio at which the simulation holds crowded sequences down.
    extended = extended | {"log10_k0": -2.55, "log10_mu": -5.3}
    past, period = classic_catalog.before(days(0, 1500).end_us), days(1500, 1800)
    catalogs, expected = issued(extended | {"simulations": 40}, past, period).catalogs, 0.0
    for run in range(catalogs.count):
        one = catalogs.events[catalogs.events.run == run]
        later = make_events([*map(iso, one.time_us.tolist())], one.latitude, one.longitude, one.mag)
        expected += expected_in(
            engine_of(extended, Events.joined(past, later)).intensity(period), period
        )
    assert len(catalogs.depth_km) == pytest.approx(expected, rel=0.03)


def test_draws_from_the_intensity_have_its_mean(classic_catalog, extended):
    span = days(1000, 1100)
    intensity = engine_of(extended, classic_catalog).intensity(span)
    drawn = intensity.draw(np.random.default_rng(5), span, 500)
    assert len(drawn.run) / 500 == pytest.approx(expected_in(intensity, span), rel=0.03)


def test_any_split_of_the_work_gives_the_same_forecast(classic_catalog, extended):
    settings, periods = extended | {"simulations": 2500}, [days(900, 901), days(2000, 2001)]
    alone = issued(settings, classic_catalog.before(periods[0].start_us), periods[0])
    engine, workspace = engine_of(settings, classic_catalog), LocalWorkspace(threads=2)
    (stage,) = engine.stages(periods)
    workspace.complete([replace(stage, wanted=stage.wanted[::-1])])
    shared = next(engine.forecasts(periods, workspace))
    assert shared.checksum() == alone.checksum() and shared.catalogs.count == 2500
    np.testing.assert_equal(vars(shared.catalogs.events), vars(alone.catalogs.events))
    replayed = next(engine.rates(periods, workspace)).counts
    np.testing.assert_array_equal(round_rates(replayed), alone.rates.counts)
    assert (
        issued(settings | {"seed": 1}, classic_catalog, periods[0]).checksum() != alone.checksum()
    )


def test_a_runaway_is_capped_and_reported(classic_catalog):
    forecast = issued(
        CLASSIC | {"log10_k0": -1.5, "simulations": 3}, classic_catalog[:50], days(400, 800)
    )
    assert forecast.details["capped_simulations"] and sizes_of(forecast).max() <= 100_000
    assert "ran away" in " ".join(forecast.warnings)


def test_a_great_shocks_aftershocks_follow_its_rupture_and_their_number_so_far():
    region, period = {"south": 37, "north": 47, "west": 6, "east": 18}, days(10.25, 11)
    settings = {
        "region": region,
        "min_mag": 4.5,
        "target_mag": 4.5,
        "max_mag": 9.5,
        "simulations": 100,
    }

    def after(count):
        cloud = aftershocks(np.random.default_rng(6), 10, count, 400, 20)
        events = with_shock(replace(cloud, mag=cloud.mag + 1.5), 10, 8.8)
        forecast = issued(settings, events, period)
        return forecast, {name: column[0] for name, column in forecast.tables["parents"].items()}

    (forecast, shock), (_, of_few) = after(200), after(20)
    assert shock["id"] == "shock" and shock["expected_events"] > 3 * of_few["expected_events"]
    assert shock["aspect"] > 3 and min(shock["strike_deg"], 180 - shock["strike_deg"]) < 5
    places = [(41.5 + km / KM_PER_DEGREE, 12) for km in (50, 350, -200)] + [(43.3, 14.5)]
    near, far, behind, beside = (forecast.map.values[forecast.map.cell_of(*p)] for p in places)
    assert 0.4 < far / near < 2.5 and max(behind, beside) < far / 10
    reason = (
        parse_model(USUAL | settings).explain(forecast, *forecast.map.cell_of(*places[1])).reason
    )
    assert reason["events"][0]["id"] == "shock" and reason["background_share"] < 0.05
    assert sum(one["share"] for one in reason["events"]) <= reason["triggered_share"] + 1e-9


def test_small_events_are_missed_after_a_large_shock_and_large_ones_are_not():
    events, first_hour = with_shock(Events.none(), 10, 7.45), days(10.0001, 10.04)
    blind, seeing = (
        engine_of(
            TRUTH | {"extension": {"scale_km": 2, "blind_mag": mag, "effects": {}}}, events
        ).intensity(first_hour)
        for mag in (4, 20)
    )
    assert expected_in(blind, first_hour) < 0.2 * expected_in(seeing, first_hour)
    large = [expected_in(one, first_hour, (7, 7.5)) for one in (blind, seeing)]
    assert large[0] == pytest.approx(large[1], rel=1e-6)


@pytest.mark.parametrize(
    "region",
    [
        {"south": 78, "north": 86, "west": 160, "east": -150},
        {"south": -90, "north": 90, "west": -180, "east": 180},
    ],
)
def test_the_grid_holds_the_catalogs_near_the_pole_and_round_the_earth(region):
    events = with_shock(Events.none(), 10, 7.4, 82.2, 179.9)
    forecast = issued(
        {"region": region, "grid_step_deg": 1, "simulations": 3000}, events, days(11, 12)
    )
    own, cells = forecast.catalogs.events, forecast.map.values.ravel()
    counted = np.bincount(
        forecast.map.grid.flat_cells(own.latitude, own.longitude), minlength=cells.size
    )
    for group in np.split(np.argsort(-cells), [1, 4, 30]):
        assert cells[group].sum() == pytest.approx(counted[group].sum() / 3000, rel=0.2)
    assert cells.min() > 0 and "generic values" in forecast.warnings[0]


def test_an_empty_past_gives_the_background():
    forecast = issued(TRUTH | {"simulations": 200}, Events.none(), days(0, 30))
    expected = 10 ** TRUTH["log10_mu"] * 30 * parse_model(USUAL).region.outline().area_km2()
    assert forecast.layers["background"].values.sum() == pytest.approx(expected, rel=1e-3)
