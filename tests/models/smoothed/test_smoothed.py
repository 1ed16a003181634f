"""Adaptive smoothing against a plain implementation and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from quakecast.core.errors import InputError
from quakecast.core.events import Events, Snapshot
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.rounding import round_rates
from quakecast.core.sphere import distance_km, moved
from quakecast.core.time import DAY_US, Period
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.registry import parse_model

DAYS = 3000
LATER = Period(DAYS * DAY_US, (DAYS + 100) * DAY_US)
REGIONS = {
    "plain": ({"south": 41, "north": 43, "west": 12, "east": 14}, 0.1, (42, 13)),
    "across 180": ({"south": -31, "north": -29, "west": 179, "east": -179}, 0.25, (-30, 180)),
    "polar": ({"south": 89, "north": 90, "west": -180, "east": 180}, 1, (89.9, 40)),
    "slanted": (
        {"type": "Polygon", "coordinates": [[[10, 69], [16, 69.3], [13, 71.2], [10, 69]]]},
        0.2,
        (70, 13),
    ),
}


def cloud(centre=(42, 13), count=200, spread_km=40.0, seed=0, b_value=1.0):
    rng = np.random.default_rng(seed)
    place = moved(*centre, rng.exponential(spread_km, count), rng.uniform(0, 7, count))
    time_us = np.sort(rng.integers(0, DAYS * DAY_US, count))
    mag = 2.95 - np.log10(rng.random(count)) / b_value
    return Events(np.arange(count).astype(str).astype(object), time_us, *place, mag, mag)


def engine_of(events, name="plain", **settings):
    region, step_deg, _ = REGIONS[name]
    usual = {"kind": "smoothed", "catalog": "c", "region": region, "grid_step_deg": step_deg}
    config = parse_model(usual | {"target_mag": 2.95, "margin_km": 2000} | settings)
    return config.engine({"catalog": Snapshot.of("c", events, 0, LATER.end_us)})


def issued(engine, period=LATER):
    return next(engine.forecasts([period], LocalWorkspace()))


def fitted(engine, free=None, bounds=None):
    return engine.fit(Period(0, LATER.start_us), free, bounds or {}, LocalWorkspace())


def plain_bandwidths(events, config):
    north, east = events.latitude, events.longitude
    apart_km = [distance_km(north[i], east[i], north[:i], east[:i]) for i in range(len(events))]
    found = [sorted([*row, *[300] * 100])[config.neighbours - 1] for row in apart_km]
    return np.clip(found, config.min_bandwidth_km, 300)


@pytest.mark.parametrize("name", REGIONS)
def test_the_map_and_the_density_are_those_of_a_plain_sum(name):
    events = cloud(REGIONS[name][2], count=60)
    engine = engine_of(events, name, neighbours=3, min_bandwidth_km=5, floor=0.1)
    config, forecast = engine.config, issued(engine)
    h_km, outline = plain_bandwidths(events, config), config.region.outline()
    assert forecast.tables["sources"]["bandwidth_km"] == pytest.approx(h_km, rel=1e-3)

    def kernels(latitude, longitude):
        r_km = distance_km(
            latitude[..., None], longitude[..., None], events.latitude, events.longitude
        )
        return (h_km / (r_km**2 + h_km**2) ** 1.5).sum(axis=-1)

    (north, east), side = config.grid().edges(), 60 if name == "polar" else 16
    across = 1 if name == "polar" else side
    steps = [(np.arange(n) + 0.5) / n * config.grid_step_deg for n in (side, across)]
    fine = np.meshgrid((north[:-1, None] + steps[0]), (east[:-1, None] + steps[1]), indexing="ij")
    area = np.cos(np.radians(fine[0])) * outline.contains(*fine)
    area *= outline.area_km2() / area.sum()
    mass = (kernels(*fine) * area).sum()
    shares = 0.9 * kernels(*fine) * area / mass + 0.1 * area / area.sum()
    shares = shares.reshape(len(north) - 1, side, len(east) - 1, across).sum(axis=(1, 3))
    per_day = outline.contains(events.latitude, events.longitude).sum() / DAYS
    whole = config.cell_areas_km2() > 0.999 * config.grid().row_areas_km2()[:, None]
    assert forecast.map.values[whole] == pytest.approx(100 * per_day * shares[whole], rel=0.01)
    assert np.nansum(forecast.map.values) == pytest.approx(100 * per_day)

    place = np.array([REGIONS[name][2]], float).T
    point = SimulatedCatalogs([0], np.array([LATER.start_us]), *place, np.array([3.95]))
    density = per_day * (0.9 * kernels(*place)[0] / mass + 0.1 / area.sum()) * np.log(10) / 10
    assert engine.intensity(LATER).density(point)[0] == pytest.approx(density, rel=0.005)
    assert config.density_at(forecast, REGIONS[name][2], 3.95, 0) == pytest.approx(density, 0.005)


def test_repeated_epicentres_keep_the_least_bandwidth_and_their_mass():
    events = cloud()
    events = replace(events, latitude=np.full(200, 42.0), longitude=np.full(200, 13.0))
    engine = engine_of(events, min_bandwidth_km=0.05, floor=0, grid_step_deg=1)
    forecast = issued(engine)
    assert forecast.tables["sources"]["bandwidth_km"][2:] == pytest.approx(0.05)
    assert forecast.map.values / forecast.map.values.sum() == pytest.approx(0.25, rel=0.01)
    assert np.isfinite(fitted(engine).report["log_likelihood"])


def test_a_fit_gains_nothing_from_the_rounding_of_epicentres():
    events = cloud(count=1500)
    rounded = replace(
        events, latitude=events.latitude.round(1), longitude=events.longitude.round(1)
    )
    exact, found = (fitted(engine_of(one)).report for one in (events, rounded))
    assert found["parameters"]["min_bandwidth_km"] > 8
    assert found["validation"]["information_gain"] < exact["validation"]["information_gain"] + 0.1


def test_magnitudes_follow_the_tapered_law():
    law = engine_of(cloud(), target_mag=5, corner_mag=7, b_value=0.9).config.law()
    moment = 10 ** (1.5 * np.array([5, 6.5, 7, 7.5]) + 9.05)
    above = (moment[0] / moment) ** 0.6 * np.exp((moment[0] - moment) / moment[2])
    assert law.bins(np.array([5, 6.5, 7, 7.5])) == pytest.approx(-np.diff(above))
    assert quad(law.density, 6.5, 7.5)[0] == pytest.approx(above[1] - above[3])


def test_missing_small_earthquakes_do_not_lower_the_rate():
    events = cloud(count=3000, spread_km=5)
    complete = issued(engine_of(events, target_mag=5.45)).details["expected_events"]
    cut = issued(engine_of(events[events.mag > 4], target_mag=5.45)).details["expected_events"]
    assert cut == pytest.approx(complete) == pytest.approx(100 * 10**-2.5, rel=0.4)


def test_a_replay_gives_the_bits_of_single_forecasts_in_any_order():
    events = cloud()
    periods = [Period(day * DAY_US, (day + 1) * DAY_US) for day in (900, 1500, 1501, 2900, 700)]
    for period, rates in zip(
        periods, engine_of(events).rates(periods, LocalWorkspace()), strict=True
    ):
        alone = issued(engine_of(events.before(period.start_us)), period)
        np.testing.assert_array_equal(round_rates(rates.counts), alone.rates.counts)


def test_the_expected_count_and_the_draws_follow_the_density():
    engine, span = engine_of(cloud(), floor=0.2), Period(500 * DAY_US, 1500 * DAY_US)
    intensity = engine.intensity(span)
    days = [Period(start, start + DAY_US) for start in range(span.start_us, span.end_us, DAY_US)]
    daily = sum(rates.above() for rates in engine.rates(days, LocalWorkspace()))
    expected = intensity.expected(span.start_us, np.array([span.end_us]))[0]
    assert expected == pytest.approx(daily.sum(), rel=0.002)
    drawn = intensity.draw(np.random.default_rng(0), span, 500)
    cells = engine.config.grid().flat_cells(drawn.latitude, drawn.longitude)
    counts, means = np.bincount(cells, minlength=daily.size), 500 * daily.ravel()
    assert ((counts - means) ** 2 / means).mean() < 1.25


def test_a_fit_finds_the_floor_the_scale_and_the_slope():
    tight, rng = cloud(count=1500, spread_km=1, b_value=1.3), np.random.default_rng(1)
    # Three in ten of the last third lie anywhere, which nothing before them hints at.
    stray = (tight.time_us > 2000 * DAY_US) & (rng.random(1500) < 0.3)
    north, east = rng.uniform([[41], [12]], [[43], [14]], (2, 1500))
    north, east = np.where(stray, [north, east], [tight.latitude, tight.longitude])
    engine = engine_of(replace(tight, latitude=north, longitude=east))
    found = fitted(engine).report["parameters"]
    assert found["floor"] == pytest.approx(0.3, abs=0.06) and found["min_bandwidth_km"] <= 1
    assert found["b_value"] == pytest.approx(1.3, abs=0.1)
    held = fitted(engine, ["floor"], {"floor": (0.5, 0.6)}).config
    assert (held.floor, held.min_bandwidth_km, held.learning[0].parameters) == (0.5, 8, ("floor",))
    with pytest.raises(InputError, match="bounds: neighbours"):
        fitted(engine, None, {"neighbours": (0, 5)})


def test_few_earthquakes_give_a_warning_and_none_a_refusal():
    events = cloud(spread_km=5)
    forecast = issued(engine_of(events[:1]))
    assert "only 1 of the region's" in forecast.warnings[0] and (forecast.map.values > 0).all()
    with pytest.raises(InputError, match="a fit needs 20"):
        fitted(engine_of(events[:19]))
    with pytest.raises(InputError, match="nothing to smooth"):
        issued(engine_of(events), Period(0, DAY_US))


def test_a_status_names_the_earthquakes_that_give_most():
    events = cloud(count=50, spread_km=2)
    events.latitude[-3:], events.longitude[-3:] = 42.85, 13.85
    engine = engine_of(events)
    forecast = issued(engine)
    reason = engine.config.explain(forecast, *forecast.map.cell_of(42.85, 13.85)).reason
    assert reason["events"][0]["id"] == "49" and reason["events"][0]["share"] > 0.5
    assert 0 < reason["floor_share"] < 0.02
