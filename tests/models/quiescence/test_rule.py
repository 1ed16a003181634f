"""The alarm rule against a reference result and against a brute-force reading of the paper."""

import json
from dataclasses import replace

import numpy as np
import pytest

from quakecast import data
from quakecast.core.events import Events, Snapshot
from quakecast.core.sphere import distance_km, wrap_longitude
from quakecast.core.time import Period, decimal_year, parse_time
from quakecast.evaluation.alarms import evaluate_alarms
from quakecast.experiments.workspace import LocalWorkspace
from tests.support.catalogs import QUICK, bundled, forecasts_of, hokkaido, make_events
from tests.support.shared import ROOT

BARE = {"declustering": "none", "aftershock_mask": False}
REFERENCE = json.loads((ROOT / "tests" / "data" / "quiescence_kuril.json").read_text())
RULES = ["any_undetectable", "none_detectable", "cell_never_detectable"]


@pytest.mark.parametrize("expected", REFERENCE, ids=lambda entry: str(entry["tq_years"]))
def test_the_bare_rule_matches_the_reference(expected):
    rule = {name: expected[name] for name in ("tq_years", "radius_km", "ta_years")}
    config, forecasts = forecasts_of(bundled(), 1988, 2015, region=data.REGION, **BARE, **rule)
    span, gcmt = Period(parse_time(1988), parse_time(2015)), Snapshot.of("g", bundled(data.GCMT))
    targets = config.select_targets(gcmt, span)
    scores = evaluate_alarms(((f.period, f.map) for f in forecasts), targets, span)
    assert forecasts[150].map.counts() | {"year": 2003} == expected["map"]
    assert [{"date": t["time"][:10], "state": t["state"]} for t in scores["targets"]] == expected[
        "targets"
    ]
    for name in ("alarm_fraction", "hits", "misses", "p_value"):
        assert scores[name] == pytest.approx(expected[name], abs=1e-4)


def brute_force(config, events, year):
    """Steps 1 to 3 of the paper's anomaly and alarm maps, on every pair of points."""
    grid = config.grid()
    longitude, latitude = (a.ravel() for a in np.meshgrid(grid.longitudes(), grid.latitudes()))
    outline = config.region.outline()
    inside = outline.contains(latitude, longitude)
    events = events[outline.contains(events.latitude, events.longitude)]
    years = np.array([decimal_year(time_us) for time_us in events.time_us])
    to_events = distance_km(
        latitude[:, None], longitude[:, None], events.latitude, events.longitude
    )
    anomaly, blind, sighted = np.zeros((3, len(latitude)), bool)
    for then in range(year - int(config.ta_years), year + 1):
        recent = (years >= then - 15) & (years < then)
        nearest = to_events[:, recent].argsort(axis=1)[:, : config.nearest_events]
        farthest_km = np.take_along_axis(to_events[:, recent], nearest, 1)[:, -1]
        detectable = farthest_km <= config.detection_radius_km
        anomaly |= (
            inside & detectable & (then - years[recent][nearest].max(axis=1) >= config.tq_years)
        )
        blind |= inside & ~detectable
        sighted |= inside & detectable
    in_reach = (
        distance_km(latitude[:, None], longitude[:, None], latitude, longitude) <= config.radius_km
    )
    undecidable = {
        "any_undetectable": in_reach[:, blind].any(axis=1),
        "none_detectable": ~in_reach[:, sighted].any(axis=1),
        "cell_never_detectable": ~sighted,
    }[config.undecidable_rule]
    codes = np.where(in_reach[:, anomaly].any(axis=1), 1, np.where(undecidable, -1, 0))
    return np.where(inside, codes, -2).reshape(grid.shape)


TRIANGLE = {"type": "Polygon", "coordinates": [[[174, -30], [-172, -28], [179, -18], [174, -30]]]}
PLACES = {
    "antimeridian": ({"south": 50, "north": 58, "west": 172, "east": -172}, 0.5, 1),
    "polygon": (TRIANGLE, 0.4, 1),
    "pole": ({"south": 60, "north": 90, "west": -180, "east": 180}, 3, 5),
    "nearly round": ({"south": -90, "north": -65, "west": 10, "east": 0}, 3.3, 5),
    "earth": ({"south": -90, "north": 90, "west": -180, "east": 180}, 7.5, 15),
}


def scattered(region, step_deg, scale, **settings):
    config, _ = forecasts_of(
        Events.none(), 2000, 2000.5, region=region, grid_step_deg=step_deg, **BARE
    )
    west, south, east, north = config.region.outline().shape.bounds
    rng, count = np.random.default_rng(1), 500
    latitude, longitude = (
        rng.uniform(south, north, count),
        west + (east - west) * rng.beta(0.8, 1.6, count),
    )
    events = make_events(
        rng.uniform(1980, 2005, count).tolist(), latitude, wrap_longitude(longitude)
    )
    lengths = {
        "radius_km": 70 * scale,
        "detection_radius_km": 100 * scale,
        "grid_step_deg": step_deg,
    }
    times = {"tq_years": 7, "ta_years": 3, "step_years": 1, "nearest_events": 5}
    config, (forecast,) = forecasts_of(
        events, 2003, 2004, region=region, **BARE, **lengths, **times, **settings
    )
    return events, config, forecast


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("place", PLACES)
def test_any_region_matches_brute_force(place, rule):
    events, config, forecast = scattered(*PLACES[place], undecidable_rule=rule)
    expected = brute_force(config, events, 2003)
    assert len(np.unique(expected)) >= 2 and (expected == 1).any()
    np.testing.assert_array_equal(forecast.map.codes, expected)


@pytest.mark.parametrize("rule", RULES)
def test_every_cell_s_explanation_holds(rule):
    events, config, forecast = scattered(*PLACES["antimeridian"], undecidable_rule=rule)
    codes = {1: "anomaly", 0: "no_anomaly", -1: "undetectable"}
    for (row, column), code in np.ndenumerate(forecast.map.codes):
        reason = config.explain(forecast, row, column).reason
        assert reason["code"] == codes[code]
        if code == 1:
            anomaly, seen_us = reason["anomaly"], parse_time(reason["anomaly"]["last_seen"])
            before = events.between(parse_time(decimal_year(seen_us) - 15), seen_us)
            apart_km = distance_km(
                anomaly["latitude"], anomaly["longitude"], before.latitude, before.longitude
            )
            assert [quake["id"] for quake in reason["earthquakes"]] == list(
                before.id[apart_km.argsort()[:5]]
            )
            assert anomaly["quiet_years"] >= 7 and anomaly["distance_km"] <= 70
        elif code == -1:
            assert reason["undetectable_point"]["distance_km"] <= 70


def test_an_alarm_starts_and_lapses_when_it_says():
    # Six earthquakes, quiet from 1990.0, and then one that ends the quiet in 2002.25.
    events = make_events([1989.5] * 5 + [1990.0, 2002.25], 0, [0.01] * 6 + [0])
    region = {"south": -0.2, "north": 0.2, "west": -0.2, "east": 0.2}
    config, forecasts = forecasts_of(events, 2000.5, 2010, region=region, radius_km=0, **BARE)
    on = [decimal_year(f.period.start_us) for f in forecasts if f.map.codes[2, 2] == 1]
    assert (on[0], on[-1]) == pytest.approx((2001.0, 2009.2))
    reason = config.explain(forecasts[30], 2, 2).reason
    assert parse_time(reason["since"]) == parse_time(2001.0)
    assert parse_time(reason["lapses_at"]) == parse_time(2009.3)
    assert reason["anomaly"]["ongoing"] is False


@pytest.fixture(scope="module")
def series():
    return forecasts_of(hokkaido(), 2000, 2006, **QUICK)[1]


@pytest.mark.parametrize("year", [2003.5, 2004.0])
def test_no_event_from_the_issue_time_on_changes_the_map(series, year):
    expected = series[round((year - 2000) * 2)]
    past = hokkaido().between(parse_time(1900), parse_time(year))
    shock = make_events([year], 42, 144, mag=8.5)
    for events in (past, Events.joined(past, shock)):
        _, (alone,) = forecasts_of(events, year, year + 0.5, **QUICK)
        assert alone.checksum() == expected.checksum()
        assert (alone.details, alone.warnings) == (expected.details, expected.warnings)
        for name, array in alone.evidence.items():
            np.testing.assert_array_equal(array, expected.evidence[name])


def test_seeds_and_draws():
    workspace = LocalWorkspace()

    def kept(**settings):
        _, forecasts = forecasts_of(hokkaido(), 2002, 2003, workspace, **QUICK | settings)
        tables = [forecast.tables["events"] for forecast in forecasts]
        for table in tables:
            assert table["background"].sum() == pytest.approx(
                table["background_probability"].sum(), rel=0.1
            )
        return [set(table["id"][table["background"]]) for table in tables]

    (first, second), (other_seed, _), fresh = kept(), kept(seed=1), kept(draws="per_window")
    assert kept() == [first, second] and other_seed != first
    assert len(first ^ second) < len(fresh[0] ^ fresh[1]) / 1.5


def test_events_outside_the_selection_are_not_read(series):
    events = hokkaido()
    deep = replace(events, depth_km=np.where(events.depth_km > 60, 600, events.depth_km))
    _, (same,) = forecasts_of(deep[deep.latitude <= 45], 2003, 2003.5, **QUICK)
    _, (wider,) = forecasts_of(events, 2003, 2003.5, margin_km=50, **QUICK)
    assert same.checksum() == series[6].checksum() != wider.checksum()
