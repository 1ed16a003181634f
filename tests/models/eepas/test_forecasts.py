import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chisquare

from quakecast.core.errors import QuakecastError
from quakecast.core.events import Events, Snapshot, time_order
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.registry import parse_model
from quakecast.seismicity.tectonics import class_region, classify
from tests.support.catalogs import HOKKAIDO, hokkaido, make_events

YEARS = Period(parse_time(2001), parse_time(2004))
AT_ISSUE = Period(YEARS.start_us, YEARS.start_us)
LEARNING = Period(parse_time(1988), parse_time(2001))
BY_CLASS = {"crust": {}, "interface": {}, "slab": {"ppe_classes": ["slab", "interface"], "mu": 0.2}}
MODELS = {
    "sup": {"kind": "sup"},
    "ppe": {"kind": "ppe", "ppe_s_per_km2": 1e-6},
    "eepas": {},
    "weighted": {"weights": "aftershocks", "mu": 0},
    "aggregate": {"surfaces": ["plane"], "by_class": BY_CLASS},
}


def engine_of(slab, events=None, **settings):
    usual = {"kind": "eepas", "catalog": "c", "region": HOKKAIDO, "grid_step_deg": 0.25}
    config = parse_model(usual | {"min_mag": 4.95, "target_mag": 6.25} | settings)
    snapshot = Snapshot.of("c", hokkaido() if events is None else events)
    return config.engine({"catalog": replace(snapshot, surfaces=(slab,) * len(config.surfaces))})


def issued(engine, period=YEARS):
    return next(engine.forecasts([period], LocalWorkspace()))


@pytest.mark.parametrize("name", MODELS)
def test_grid_totals_equal_the_likelihoods_expected_number(slab, name):
    engine = engine_of(slab, **MODELS[name])
    rates, frozen = issued(engine).rates, engine.intensity(AT_ISSUE)
    for mags in ((6.25, 9.05), (7.05, 9.05)):
        expected = frozen.expected(YEARS.start_us, np.array([YEARS.end_us]), mags)[0]
        assert rates.above(mags[0]).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_no_event_from_the_start_on_changes_a_forecast(slab, name):
    past = hokkaido().between(0, YEARS.start_us)
    shock = make_events([2001], 42, 144, mag=8.5)
    engines = [engine_of(slab, e, **MODELS[name]) for e in (past, Events.joined(past, shock), None)]
    assert len({(issued(one).checksum(), one.input_key(YEARS)) for one in engines}) == 1
    earlier = Events.joined(past, replace(shock, time_us=shock.time_us - 1))
    other = engine_of(slab, earlier, **MODELS[name])
    assert issued(other).checksum() != issued(engines[0]).checksum()
    assert other.input_key(YEARS) != engines[0].input_key(YEARS)


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_forecast_gives_the_density_of_its_sources(slab, name):
    engine = engine_of(slab, **MODELS[name])
    forecast, frozen = issued(engine), engine.intensity(AT_ISSUE)
    for latitude, longitude, mag, days in ((42.1, 144.2, 6.6, 3), (40.3, 147.5, 7.4, 700)):
        at_us = YEARS.start_us + days * DAY_US
        point = SimulatedCatalogs(*map(np.atleast_1d, (0, at_us, latitude, longitude, mag)))
        found = engine.config.density_at(forecast, (latitude, longitude), mag, at_us)
        assert found == pytest.approx(frozen.density(point)[0], rel=1e-6, abs=1e-18)


@pytest.mark.parametrize("name", ["sup", "ppe", "weighted", "aggregate"])
def test_draws_fall_as_the_grid_and_the_integral_expect(slab, name):
    engine, runs = engine_of(slab, grid_step_deg=1, **MODELS[name]), 20_000
    forecast, frozen = issued(engine), engine.intensity(AT_ISSUE)
    drawn, counts = frozen.draw(np.random.default_rng(0), YEARS, runs), forecast.rates.counts
    times_us = np.linspace(YEARS.start_us, YEARS.end_us, 7).astype(np.int64)
    cells = forecast.map.grid.flat_cells(drawn.latitude, drawn.longitude)
    for observed, expected in (
        (np.bincount(cells, minlength=42), counts.sum(axis=2).ravel()),
        (np.histogram(drawn.mag, forecast.rates.mag_edges)[0], counts.sum(axis=(0, 1))),
        (np.histogram(drawn.time_us, times_us)[0], np.diff(frozen.expected(times_us[0], times_us))),
    ):
        enough = expected * runs > 5
        assert (
            chisquare(observed[enough], expected[enough] * runs, -1, sum_check=False).pvalue > 1e-3
        )


def test_status_names_the_precursor_that_gives_most(slab):
    engine = engine_of(slab)
    forecast = issued(engine)
    cell = forecast.map.cell_of(41.4, 142.1)
    leading = engine.config.explain(forecast, *cell).reason["events"][0]
    without = issued(engine_of(slab, hokkaido()[hokkaido().id != leading["id"]]))
    lost = forecast.layers["precursory"].values[cell] - without.layers["precursory"].values[cell]
    assert leading["expected_events"] == pytest.approx(lost, rel=0.02)


def test_parameters_are_recovered_from_a_simulated_catalog():
    """The targets are drawn here, straight from the equations."""
    rng, count, days = np.random.default_rng(3), 20_000, 30_000
    truth = {"a_m": 1.3, "a_t": 1.2, "sigma_a_km": 2.0}
    beta, t, m = (
        np.log(10),
        rng.uniform(0, days, count),
        3.95 + rng.exponential(1 / np.log(10), count),
    )
    t, m = t[m < 5.95], m[m < 5.95]
    latitude, longitude = rng.uniform(-8, 8, (2, len(t)))
    parents = np.repeat(
        np.arange(len(t)), rng.poisson(np.exp(-beta * (1.3 + beta * 0.32**2 / 2)), len(t))
    )
    age = 10 ** rng.normal(1.2 + 0.4 * m[parents], 0.23)
    north, east = rng.normal(0, 2.0 * 10 ** (0.175 * m[parents]) / 111.195, (2, len(parents)))
    born = np.array([t[parents] + age, latitude[parents] + north, longitude[parents] + east])
    born = np.vstack([born, rng.normal(1.3 + m[parents], 0.32)])
    born = born[:, (born[3] >= 5.45) & (born[0] < days) & (age > 50)]
    # Marked as another class, so that the targets are not precursors in their turn.
    t, latitude, longitude, m = np.hstack([[t, latitude, longitude, m], born])
    classes = (np.arange(len(t)) >= len(t) - born.shape[1]).astype(np.int8)
    time_us, ids = (t * DAY_US).astype(np.int64), np.arange(len(t)).astype(str).astype(object)
    order = time_order(time_us, ids)
    events = Events(ids, time_us, latitude, longitude, np.full(len(t), 10.0), m)[order]
    snapshot = replace(Snapshot.of("c", events, 0, days * DAY_US), tectonic_class=classes[order])
    config = parse_model(
        {
            "kind": "eepas",
            "catalog": "c",
            "region": {"south": -6, "north": 6, "west": -6, "east": 6},
        }
        | {"target_mag": 5.45, "target_class": "interface", "precursor_classes": ["crust"]}
        | {"magnitude_correction": False}
    )
    span = Period(5000 * DAY_US, days * DAY_US)
    engine = config.engine({"catalog": snapshot})
    report = engine.fit(span, [*truth, "mu"], {}, LocalWorkspace()).report
    assert report["converged"] and report["parameters"]["mu"] < 0.03
    for name, value in truth.items():
        error = report["standard_errors"][name]
        assert abs(report["parameters"][name] - value) < 3 * error < 0.15 * value


def test_a_fit_keeps_to_its_bounds_and_its_period(slab):
    free, bounds = ["ppe_a", "ppe_d_km", "mu"], {"ppe_d_km": (80, 90)}
    fits = [
        engine_of(slab, events).fit(LEARNING, free, bounds, LocalWorkspace())
        for events in (None, hokkaido().between(0, LEARNING.end_us))
    ]
    report, config = fits[0].report, fits[0].config
    assert config == fits[1].config and (config.a_m, config.ppe_d_km) == (1.47, 80)
    assert report["on_bound"]["ppe_d_km"] == "lower" and "lower bound" in str(report["warnings"])
    # At the maximum a free scale makes PPE expect what happened, but for its small floor.
    count = report["target_events"]
    assert report["ppe"]["expected_events"] == pytest.approx(count, rel=0.01)
    aic = {k: 2 * k - 2 * one["log_likelihood"] for k, one in ((3, report), (1, report["sup"]))}
    assert report["information_rate"] == pytest.approx((aic[1] - aic[3]) / (2 * count))
    assert config.in_sample(LEARNING) and not config.in_sample(YEARS)


def test_an_aggregate_is_fitted_class_by_class(slab):
    free, workspace = ["b_value", "ppe_a"], LocalWorkspace()
    whole = engine_of(slab, **MODELS["aggregate"]).fit(LEARNING, free, {}, workspace)
    alone = engine_of(slab, surfaces=["plane"], target_class="slab", **BY_CLASS["slab"])
    part = alone.fit(LEARNING, free, {}, workspace).report["parameters"]
    assert whole.report["parameters"]["slab.ppe_a"] == part["ppe_a"]
    assert (
        parse_model(whole.config.model_dump(mode="json")).by_class["slab"]["ppe_a"] == part["ppe_a"]
    )
    forecast = issued(engine_of(slab, **MODELS["aggregate"]))
    east, west = forecast.map.cell_of(42, 146.5), forecast.map.cell_of(42, 143.5)
    assert forecast.layers["slab"].values[east] == 0 < forecast.layers["slab"].values[west]
    parts = sum(forecast.layers[name].values for name in BY_CLASS)
    assert parts == pytest.approx(forecast.map.values)


def test_events_are_classed_by_the_nearest_surface(slab):
    lower = replace(slab, depth_km=slab.depth_km + 40)
    depths = [32.9, 33.0, 43.0, 43.1, 60.0, 78.0, 90.0, np.nan]
    events = make_events(range(2000, 2008), 41.1, 144.0, depth_km=depths)
    assert classify(events, [slab], 5).tolist() == [0, 1, 1, 2, 2, 2, 2, -1]
    assert classify(events, [slab, lower], 5).tolist() == [0, 1, 1, 2, 0, 1, 2, -1]
    assert classify(events, [slab], 10).tolist()[:5] == [1, 1, 1, 1, 2]
    assert not classify(replace(events, latitude=events.latitude + 4), [slab], 5).any()
    across = replace(slab, eastings=slab.eastings + 40)
    turned = replace(events, longitude=events.longitude + 40 - 360)
    assert (classify(turned, [across], 5) == classify(events, [slab], 5)).all()


@pytest.mark.parametrize("code, name", [(1, "interface"), (2, "slab")])
def test_a_class_region_holds_all_its_events_and_little_else(slab, code, name):
    whole, events = engine_of(slab).outline, hokkaido()
    events = events[(events.depth_km <= 45) & whole.contains(events.latitude, events.longitude)]
    own, region = (
        events[classify(events, [slab], 5) == code],
        class_region(whole, name, [slab], 5, 45),
    )
    assert len(own) > 20 and region.contains(own.latitude, own.longitude).all()
    assert region.shape.bounds == pytest.approx((143.6, 39, 145, 44), abs=0.25)


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"target_mag": 8.75}, "no past targets"),
        ({"kind": "sup", "target_mag": 8.75}, "no targets"),
        ({"target_class": "slab"}, "no class column"),
        ({"precursor_classes": ["slab"]}, "no class column"),
        ({"surfaces": ["plane"], "target_class": "slab", "max_depth_km": 12}, "'slab' is empty"),
        ({"surfaces": ["plane"], "ppe_classes": ["interface"], "interface_km": 0}, "is empty"),
        ({"surfaces": ["plane"], "region": HOKKAIDO | {"west": 146}}, "misses the region"),
    ],
)
def test_what_is_lacking_is_named(slab, settings, cause):
    with pytest.raises(QuakecastError, match=cause):
        issued(engine_of(slab, **settings))


def test_a_catalog_that_starts_above_m0_gets_a_warning(slab):
    assert (
        "starts at magnitude 4.9, above min_mag"
        in issued(engine_of(slab, min_mag=3.95)).warnings[0]
    )
    assert not any("starts at" in text for text in issued(engine_of(slab)).warnings)
    with pytest.raises(QuakecastError, match="no targets to fit"):
        engine_of(slab, target_mag=8.75).fit(LEARNING, None, {}, LocalWorkspace())
    with pytest.raises(QuakecastError, match="warm up"):
        engine_of(slab).fit(Period(parse_time(1975), YEARS.end_us), None, {}, LocalWorkspace())


@pytest.mark.parametrize("classes", [{"target_class": "slab"}, {"by_class": {"slab": {}}}])
def test_an_empty_target_class_is_named(slab, classes):
    events = replace(hokkaido(), depth_km=np.full(len(hokkaido()), np.nan))
    engine = engine_of(slab, events, surfaces=["plane"], **classes)
    cause = r"class 'slab' is empty.* have no class.*depths"
    for warnings in engine.warnings(YEARS, YEARS.start_us), engine.warnings(YEARS, YEARS.end_us):
        assert re.search(cause, " ".join(warnings))
    with pytest.raises(QuakecastError, match=cause):
        engine.fit(LEARNING, None, {}, LocalWorkspace())
    with pytest.raises(QuakecastError, match=cause):
        issued(engine_of(slab, events, kind="sup", surfaces=["plane"], **classes))
    assert "is empty" not in str(
        engine_of(slab, surfaces=["plane"], **classes).warnings(YEARS, YEARS.end_us)
    )


@pytest.mark.parametrize(
    "settings, is_doubted",
    [
        ({}, True),
        ({"ppe_classes": ["slab"]}, True),
        ({"ppe_classes": ["slab"], "precursor_classes": ["slab"]}, False),
        ({"ppe_a": 0.1, "a_m": 1.8}, False),
        ({"kind": "sup"}, False),
    ],
)
def test_a_class_at_the_rate_of_all_classes_gets_a_warning(slab, settings, is_doubted):
    engine = engine_of(slab, surfaces=["plane"], target_class="slab", **settings)
    assert ("likely too high" in str(engine.warnings(YEARS, YEARS.start_us))) == is_doubted


def test_an_earthquake_too_large_to_be_scored_is_named(slab):
    past = hokkaido().between(0, YEARS.start_us)
    engine = engine_of(slab, Events.joined(past, make_events([2002], 42, 144, mag=9.1)))
    assert "M 9.1 on 2002-01-01" in str(engine.warnings(YEARS, YEARS.end_us))
    assert "max_mag" not in str(
        engine.warnings(LEARNING, LEARNING.end_us) + engine.warnings(YEARS, YEARS.start_us)
    )
