"""The hazard, its forecasts and the performance factor."""

import math

import numpy as np
import pytest
from scipy.integrate import simpson

from quakecast.core.arrays import records
from quakecast.core.intensity import SimulatedCatalogs, log_likelihood
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.swarm.performance import performance
from tests.support.catalogs import HOKKAIDO, hokkaido
from tests.support.swarms import catalog, engine_of, period, plain_of, quakes, swarm

# Two swarms that form a cluster, its principal and a secondary mainshock, a swarm that then starts
# anew there, a cluster on the region's edge, and a mainshock far from all of them.
STORY = catalog(
    *swarm(1960, 39, 143, 6.2),
    *swarm(1965, 39.3, 143.2, 6.4),
    (1982, 39.2, 143.1, 7.5),
    (1986, 39.1, 143.0, 7.1),
    *swarm(1988, 39, 143, 5.5),
    *swarm(1975, 37, 145.9, 6.0),
    (1991, 41.7, 140.3, 7.0),
)


def points(*columns):
    time_us, *rest = (np.ravel(column) for column in np.broadcast_arrays(*columns))
    return SimulatedCatalogs(np.zeros(len(time_us), int), time_us.astype(np.int64), *rest)


def forecast_of(engine, span):
    return next(engine.forecasts([span], LocalWorkspace()))


def test_the_scoresheet_of_a_known_story():
    result, tables = performance(engine_of(STORY).intensity(period(1970, 1995)))
    shocks, clusters = result["mainshocks"], tables["clusters"]
    assert [one["role"] for one in shocks] == ["principal", "secondary", "unrelated"]
    assert clusters["swarms"].tolist() == ["1 2", "3", "4"]
    assert clusters["state"].tolist() == ["fulfilled", "live", "live"]
    assert clusters["mp"].tolist() == pytest.approx([6.4, 6.0, 5.5])
    assert clusters["theta_v"].tolist() == [0.75, 0.75, 0.46]
    assert clusters["principal_years"][0] == pytest.approx(22, abs=0.01)
    assert clusters["secondary_mainshocks"].tolist() == [1, 0, 0]
    assert shocks[2]["refinement_factor"] == pytest.approx(0.37)
    first = shocks[0]
    from_swarms = first["location_factor"] * (first["magnitude_time_factor"] - 0.16)
    assert first["refinement_factor"] == pytest.approx(from_swarms + 0.16)
    assert first["relatedness"] == pytest.approx(from_swarms / first["refinement_factor"])
    parts = "occurrence_factor", "non_occurrence_predicted", "non_occurrence_unpredicted"
    assert result["performance_factor"] == pytest.approx(math.prod(result[n] for n in parts))
    assert result["occurrence_factor"] == pytest.approx(
        math.prod(one["refinement_factor"] for one in shocks)
    )


@pytest.mark.parametrize("is_real", [False, True])
def test_the_performance_factor_is_that_of_a_plain_implementation(is_real):
    engine = engine_of(hokkaido(), region=HOKKAIDO) if is_real else engine_of(STORY)
    span = period(1984, 2009)
    intensity = engine.intensity(span)
    plain, clusters = plain_of(intensity)
    shocks, known_us, _ = intensity.entered()
    pairs = list(zip(quakes(shocks), known_us / DAY_US, strict=True))
    (expected,) = plain.replay(clusters, pairs, span.start_us / DAY_US, [span.end_us / DAY_US])
    result, _ = performance(intensity)
    assert result["related_mainshocks"] > 0
    assert math.log(result["performance_factor"]) == pytest.approx(expected, abs=1e-8)
    own, null = (
        log_likelihood(one, shocks, span)[0] for one in (intensity, engine.config.poisson())
    )
    assert own - null == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("years", [(1977, 1981), (1989, 1995)])
def test_expected_events_are_the_integral_of_the_density(years):
    span = period(*years)
    intensity = engine_of(STORY).intensity(span)
    axes = (
        np.linspace(span.start_us, span.end_us, 5),
        np.linspace(36, 42, 61),
        np.linspace(140, 146, 61),
        np.linspace(7.2, 7.49, 5),
    )
    mesh = np.meshgrid(*axes, indexing="ij")
    total = intensity.density(points(*mesh)).reshape(mesh[0].shape) * np.cos(np.radians(mesh[1]))
    for axis in axes:
        total = simpson(total, x=axis, axis=0)
    ours = intensity.expected(span.start_us, np.array([span.end_us]), (7.2, 7.49))[0]
    assert ours == pytest.approx(total * (6371 * math.pi / 180) ** 2 / DAY_US, rel=1e-3)


@pytest.mark.parametrize("mags", [[], [7.0, 7.2]])
def test_with_no_swarm_the_factor_has_a_closed_form(mags):
    engine = engine_of(catalog(*[(1990 + k, 38, 143, mag) for k, mag in enumerate(mags)]))
    span = period(1980, 2000)
    result, tables = engine.further_scores(span, LocalWorkspace())
    area_km2 = 6371**2 * math.radians(6) * (math.sin(math.radians(42)) - math.sin(math.radians(36)))
    spared = 0.63 * (1 - 10**-0.4) + 0.84 * (10**-0.4 - 10**-3.2)
    expected = math.exp(9.63e-7 * area_km2 * 20 * spared) * (0.37 * 0.16 if mags else 1)
    assert result["performance_factor"] == pytest.approx(expected, rel=1e-9)
    assert result["decision"] == ("inconclusive" if mags else "accept")
    assert "No swarm" in result["verdict"] and ("No mainshock" in result["verdict"]) != bool(mags)
    assert ("owed to the rate" in result["verdict"]) != bool(mags)
    assert records(tables["clusters"]) == []
    forecast = forecast_of(engine, period(2000, 2001))
    assert any("no swarm" in text for text in forecast.warnings)
    assert engine.config.explain(forecast, 3, 3).reason["code"] == "no_cluster"


# Within a swarm, within the aftershocks of two great earthquakes, and in a quiet time.
@pytest.mark.parametrize("cut", ["1992-07-20", "1994-10-20", "2003-10-01", "2001-06-01"])
def test_cutting_the_catalog_changes_nothing_before_the_cut(cut):
    events, cut_us, rng = hokkaido(), parse_time(cut), np.random.default_rng(0)
    whole, short = (
        engine_of(e, region=HOKKAIDO) for e in (events, events[events.time_us < cut_us])
    )
    late, early = whole.intensity(period(1985, 2009)), short.intensity(period(1985, cut))
    closed = np.arange(early.sequences.closed)
    assert (late.sequences.rows["closes_us"] < cut_us).sum() == len(closed)
    assert records(late.sequences.table(closed)) == records(early.sequences.table(closed))
    times_us = cut_us - rng.integers(0, 400 * DAY_US, 2000)
    places = points(times_us, *rng.uniform([39, 141, 6.8], [45, 148, 8.5], (2000, 3)).T)
    assert early.density(places) == pytest.approx(late.density(places), rel=1e-12, abs=0)
    a, b = (performance(intensity)[1]["performance"] for intensity in (late, early))
    count = len(b["time"]) - 1
    assert (a["time"][:count] == b["time"][:count]).all()
    assert a["performance_factor"][:count] == pytest.approx(b["performance_factor"][:count])
    ahead = Period(cut_us, cut_us + 365 * DAY_US)
    assert whole.input_key(ahead) == short.input_key(ahead)
    assert forecast_of(whole, ahead).checksum() == forecast_of(short, ahead).checksum()


def test_a_mainshock_is_pending_until_its_sequence_closes():
    engine, span = engine_of(STORY), period(1970, "1982-01-20")
    result, _ = engine.further_scores(span, LocalWorkspace())
    assert result["mainshocks"] == [] and result["pending_mainshocks"][0]["mag"] == 7.5
    assert any("still open" in text for text in engine.warnings(span, span.end_us))


def test_a_forecast_holds_the_integral_of_its_density_and_names_its_clusters():
    engine, span = engine_of(STORY), period(1990, 2000)
    config, forecast = engine.config, forecast_of(engine, span)
    row, column = forecast.map.cell_of(39.15, 143.05)
    times_us = np.linspace(span.start_us, span.end_us, 9)
    density = [config.density_at(forecast, (39.15, 143.05), 7.05, int(t)) for t in times_us]
    count = simpson(density, x=times_us / DAY_US) * config.grid().row_areas_km2()[row] * 0.1
    assert forecast.rates.counts[row, column, 2] == pytest.approx(count, rel=0.02)
    now = engine.intensity(span).density(points(span.start_us, 39.15, 143.05, 7.05))
    assert density[0] == pytest.approx(now[0], rel=1e-9, abs=0)
    total = forecast.tables["clusters"]["expected_events"].sum()
    total += forecast.details["expected_unrelated"]
    assert np.nansum(forecast.map.values) == pytest.approx(total, rel=1e-4)
    explained = config.explain(forecast, row, column)
    named = explained.reason["clusters"]
    assert {one["cluster"]: one["state"] for one in named} == {1: "fulfilled", 3: "live"}
    assert sum(one["share"] for one in named) == pytest.approx(explained.reason["relatedness"])
    assert len(explained.reason["events"]) == 12 and "secondary mainshocks" in explained.message


def test_the_default_relations_are_in_sample_before_they_were_published():
    config = engine_of(STORY).config
    assert "2004" in config.in_sample(period(1990, 2010))
    assert config.in_sample(period(2004, 2010)) is None


def test_doubtful_settings_are_named():
    region = HOKKAIDO | {"east": 160}
    warnings = " ".join(
        engine_of(hokkaido(), region=region, min_mag=4.9).warnings(
            period(1980, 2009), parse_time(2009)
        )
    )
    for cause in ("Earlier swarms are missing", "does not suit", "beyond all of the catalog"):
        assert cause in warnings
    assert (
        engine_of(hokkaido(), region=HOKKAIDO).warnings(period(2007, 2008), parse_time(2008)) == []
    )
