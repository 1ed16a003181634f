"""The series and maps, against a separate implementation, the equations and closed forms."""

import csv
from dataclasses import replace

import numpy as np
import orjson
import pytest
from scipy.integrate import trapezoid

import quakecast
from quakecast.core.errors import CoverageError, FitError, InputError
from quakecast.core.events import Coverage, Events, Snapshot, time_order
from quakecast.core.time import parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.registry import parse_model
from tests.support.activation import (
    BOX,
    PAPER,
    SMALL,
    catalogs,
    engine_of,
    near,
    plain,
    poisson,
    years_of,
)
from tests.support.catalogs import make_events
from tests.support.shared import shared_path

EVENTS = poisson(6000)
WEST = {"name": "west", "region": BOX | {"east": 20.8}, "b_value": 0.8, "averaging_years": 1.5}


def series(events=EVENTS, start=1995, end=2005, settings=None, **keywords):
    model = SMALL | (settings or {})
    return quakecast.series(model, catalogs(events), start=start, end=end, **keywords).result


def forecast(events=EVENTS, at=2000, **settings):
    engine = engine_of(events, **settings)
    period = engine.config.span_from(parse_time(at))
    return engine, next(engine.forecasts([period], LocalWorkspace()))


def test_taiwan_agrees_with_the_reference_and_the_trials():
    with shared_path("reference/activation_taiwan.csv").open() as file:
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]
    cwb = {"c": quakecast.read_catalog(shared_path("catalogs/taiwan_cwb_1990_2019.csv"))}
    found = quakecast.series(PAPER, cwb, start=1994, end=2014, times=[r["year"] for r in rows])
    for name in rows[0].keys() - {"year"}:
        assert found.tables["series"][name] == pytest.approx([r[name] for r in rows], abs=1e-6)
    assert "In-sample" in found.result["warnings"][0]

    (one,) = quakecast.forecast(PAPER, cwb, start=2001)
    assert one["values"].shape == (20, 15)
    assert one["details"]["reasons"]["long_window"] / 300 == pytest.approx(0.58, abs=0.005)
    for response, area in (("activation", 0.80), ("quiescence", 0.75)):
        result = quakecast.evaluate(
            PAPER | {"response": response}, cwb, start=2001, end=2011
        ).result
        assert result["auc"] == pytest.approx(area, abs=0.005)
        assert result["in_sample"] and result["skill"] is False
    assert not quakecast.evaluate(PAPER, cwb, start=2014, end=2019).result["in_sample"]


def test_the_rate_is_the_integral_of_the_moving_count():
    years, at = years_of(EVENTS), np.linspace(1992, 1993.3, 200_001)
    moving = (np.searchsorted(years, at) - np.searchsorted(years, at - 0.5)) / 0.5
    (rate,) = series(start=1993.3, end=1993.305)["rate_per_year"]
    assert rate == pytest.approx(trapezoid(moving, at) / 1.3, rel=1e-5)


def test_a_steady_catalog_gives_the_poisson_probability():
    ratios = []
    for seed, horizon_days in enumerate([1, 30, 200] * 4):
        settings = {"target_mag": 6.0, "horizon_days": horizon_days}
        result = series(poisson(40_000, seed), 1995, 2010, settings, step_years=0.1)
        ratios.append(np.mean(result["ratio"]))
        steady = -np.expm1(-2000 / 1000 * horizon_days / 365.25)
        for response in result["responses"].values():
            assert response["mean"] == pytest.approx(steady, rel=0.04)
            assert response["standard_deviation"] == pytest.approx(np.std(response["values"]))
    # One catalog's mean has a deviation near 0.007, most of it from the estimate of the rate.
    assert np.mean(ratios) == pytest.approx(1, abs=0.006)


@pytest.mark.parametrize("response", ["activation", "quiescence"])
def test_each_cell_reads_its_own_circle_and_subregion(response):
    engine, found = forecast(subregions=[WEST], response=response, horizon_days=10)
    years, grid = years_of(EVENTS), found.map.grid
    for (row, column), value in np.ndenumerate(found.map.values):
        latitude, longitude = grid.latitudes()[row], grid.longitudes()[column]
        west = longitude <= 20.8
        own = near(EVENTS, latitude, longitude) & ((EVENTS.longitude <= 20.8) == west)
        b_value, averaging_years = (0.8, 1.5) if west else (1.0, 0.5)
        expected = plain(years[own], 2000, 1992, averaging_years, 10 ** (2 * b_value), 10)
        assert value == pytest.approx(expected[3 if response == "activation" else 4], rel=1e-9)

        said = engine.config.explain(found, row, column)
        window = EVENTS.id[own & (years < 2000) & (years > 2000 - expected[1])]
        assert [event["id"] for event in said.reason["events"]] == list(window[-50:])
        assert said.reason["subregion"] == ("west" if west else None)
        counts = said.members["observed_count"], said.members["expected_count"]
        assert counts[0] / counts[1] == pytest.approx(expected[2])
        steady = -np.expm1(-expected[0] * 10 / 365.25 / 10 ** (2 * b_value))
        assert said.members["long_run_probability"] == pytest.approx(steady)


def test_a_subregion_has_its_own_series_and_large_earthquakes():
    result, own = series(settings={"subregions": [WEST]}, step_years=2.5), EVENTS.longitude <= 20.8
    assert result["times"][:2] == ["1995-01-01T00:00:00Z", "1997-07-02T12:00:00Z"]
    years, west = years_of(EVENTS), result["subregions"]["west"]
    expected = [plain(years[own], at, 1992, 1.5, 10**1.6)[3] for at in (1995, 1997.5, 2000, 2002.5)]
    assert west["values"] == pytest.approx(expected)
    large = EVENTS.id[own & (EVENTS.mag >= 5) & (years >= 1995) & (years < 2005)]
    assert [event["id"] for event in west["large_earthquakes"]] == list(large)


@pytest.mark.parametrize(
    "settings",
    [
        {"radius_km": 15},
        {"radius_km": 120, "grid_step_deg": 0.2, "subregions": [WEST | {"b_value": 1.0}]},
        {"region": {"south": 60, "north": 62, "west": 178, "east": -177}},
    ],
)
def test_the_rate_equivalent_counts_each_area_once(settings):
    events = poisson(60_000, box=settings.get("region", BOX))
    _, found = forecast(events, 2009, target_mag=5.5, **settings)
    assert found.rates.counts.sum() == pytest.approx(3000 / 10**2.5 * 30 / 365.25, rel=0.05)
    assert found.rates.above(6.5).sum() == pytest.approx(found.rates.above().sum() / 10, rel=1e-3)
    assert "whole circle" in found.map.meaning


def test_no_event_at_or_after_the_issue_time_changes_a_forecast():
    settings = {"b_value": "estimate", "averaging_years": "estimate", "estimate_before": 2000}
    past = EVENTS.between(0, parse_time(2000))
    burst = make_events([2000] * 200 + [2000.001] * 200, 11.0, 21.0, mag=6.0)
    (one, first), *others = (
        forecast(events, **settings) for events in (past, EVENTS, Events.joined(past, burst))
    )
    for engine, other in others:
        assert other.checksum() == first.checksum()
        assert engine.input_key(first.period) == one.input_key(first.period)
        assert (other.warnings, other.details) == (first.warnings, first.details)
        assert engine.config.explain(other, 2, 2) == one.config.explain(first, 2, 2)
    earlier = replace(burst[:1], time_us=burst.time_us[:1] - 1)
    engine, changed = forecast(Events.joined(past, earlier), **settings)
    assert changed.map.values[2, 2] > first.map.values[2, 2]
    assert engine.input_key(first.period) != one.input_key(first.period)


@pytest.mark.parametrize("response", ["activation", "quiescence"])
def test_what_cannot_be_said_is_null_with_a_reason(response):
    dying = poisson(30_000, end=2000)
    result = series(dying, 1991, 2001, {"response": response}, step_years=0.002)
    by_reason = {}
    for value, reason in zip(result["values"], result["reasons"], strict=True):
        by_reason.setdefault(reason, []).append(value)
    assert set(by_reason["short_history"]) == set(by_reason["empty_window"]) == {None}
    assert result["times"][len(by_reason["short_history"])].startswith("1992-01-02")
    assert result["reasons"][-1] == "empty_window"
    assert all(0 < value < 1 for value in by_reason["ok"])
    assert orjson.loads(orjson.dumps(result)) == result, "NaN would have become null"

    engine, found = forecast(EVENTS[EVENTS.longitude < 20.3], response=response)
    assert np.isnan(found.map.values[:, 3:]).all() and np.isnan(found.rates.counts[:, 3:]).all()
    said = engine.config.explain(found, 2, 4)
    assert (said.reason["code"], said.reason["events"]) == ("no_events", [])
    assert any("no earthquake has been counted" in warning for warning in found.warnings)


def test_a_collapsed_count_is_not_taken_for_certainty():
    # Three stragglers keep the window from being empty, and equation 7 would give 1 - 1e-18.
    events = Events.joined(poisson(30_000, end=2000), make_events([2000.49] * 3, 11, 21, mag=3))
    result = series(events, 2000.5, 2000.505, {"response": "quiescence"})
    assert result["observed_count"][0] > 1
    assert (result["values"], result["reasons"]) == ([None], ["empty_window"])


def test_a_window_longer_than_the_catalog_is_flagged_or_null():
    for choice in ("flag", "null"):
        engine, found = forecast(target_mag=7.0, long_windows=choice)
        assert engine.config.explain(found, 2, 2).reason["code"] == "long_window"
        assert np.isnan(found.map.values).all() == (choice == "null")


def test_estimates_recover_the_catalogs_values():
    model = {name: SMALL[name] for name in ("kind", "catalog", "region", "target_mag")}
    model |= {"estimate_before": 2000, "subregions": [WEST | {"b_value": None}]}
    fine = poisson(40_000, b_value=1.2)
    rounded = replace(fine, mag=np.round(fine.mag - 0.05, 1))
    for events in (fine, rounded):
        result = quakecast.series(model, catalogs(events), start=2000, end=2001).result
        assert result["b_value"] == pytest.approx(1.2, abs=0.03)
        large = (events.between(0, parse_time(2000)).mag >= 5).sum()
        assert result["averaging_years"] == pytest.approx(10 / large, rel=1e-3)
        west = result["subregions"]["west"]
        assert (
            west["averaging_years"] == 1.5 and 0 < abs(west["b_value"] - result["b_value"]) < 0.05
        )
    with pytest.raises(CoverageError, match="in the future of a forecast for 1999"):
        quakecast.series(model, catalogs(fine), start=1999, end=2001)
    with pytest.raises(InputError, match="b_value cannot be estimated: the region has"):
        quakecast.series(model, catalogs(poisson(40)), start=2000, end=2001)


def test_the_fit_finds_a_known_excess_of_targets():
    extra = poisson(400, seed=1)
    both = Events.joined(poisson(20_000), replace(extra, mag=extra.mag + 2))
    events, span = both[time_order(both.time_us, both.id)], {"start": 1993, "end": 2005}
    result = quakecast.fit(SMALL, catalogs(events), **span).result
    f, error = result["parameters"]["f"], result["standard_errors"]["f"]
    assert abs(f - 3) < 3 * error < 0.6
    past = catalogs(events.between(0, parse_time(2005)))
    assert quakecast.fit(result["config"], past, **span).result["parameters"]["f"] == pytest.approx(
        f
    )
    for bounds, side in (([0.1, 0.95 * f], "upper"), ([1.05 * f, 10], "lower")):
        held = quakecast.fit(SMALL, past, bounds={"f": bounds}, **span).result
        assert held["on_bound"] == {"f": side} and held["log_likelihood"] < result["log_likelihood"]
    fitted, unfitted = (series(events, settings=s) for s in (result["config"], None))
    assert np.log1p(-fitted["values"][0]) == pytest.approx(f * np.log1p(-unfitted["values"][0]))
    assert "In-sample" in fitted["warnings"][0]
    with pytest.raises(FitError, match="no target"):
        quakecast.fit(SMALL | {"target_mag": 9.5}, past, **span)
    with pytest.raises(InputError, match="fits only f"):
        quakecast.fit(SMALL, past, free=["radius_km"], **span)


def test_doubtful_settings_are_warned_of():
    bare = {"kind": "activation", "catalog": "c", "region": BOX}
    (one,) = quakecast.forecast(bare, catalogs(replace(EVENTS, mag=EVENTS.mag + 1.5)), start=2000)
    assert "Set min_mag to 4.5" in one["warnings"][0] and "for Taiwan" in one["warnings"][1]
    assert np.isfinite(one["values"]).all()
    early, default = (series(settings={"history_start": start}) for start in (1950, None))
    assert early["values"] == default["values"] and "after history_start" in early["warnings"][0]
    assert (
        "fall short"
        in series(start=1991, end=1992, settings={"history_start": 1990})["warnings"][0]
    )
    with pytest.raises(CoverageError, match="2010-01-01 to 2010-12-28 is missing"):
        series(end=2011)
    with pytest.raises(CoverageError, match="1985-01-01 needs earlier events"):
        series(start=1985, end=1985.01)
    with pytest.raises(CoverageError, match="no declared coverage; upload some"):
        parse_model(SMALL).check_issue_times(Snapshot("c", Events.none(), Coverage()), 1, 1)
    engine = engine_of(EVENTS, history_start=1995)
    for year, blank in ((1994, True), (1996, False)):
        warnings = engine.warnings(engine.config.span_from(parse_time(year)), parse_time(year))
        assert any("Maps before 1995.003 have no values" in text for text in warnings) == blank


@pytest.mark.parametrize("west", [20, 179])
def test_cells_can_lie_as_those_of_rate_models_do(west):
    region = {"south": 10, "north": 12, "west": west, "east": (west + 182) % 360 - 180}
    events = replace(EVENTS, longitude=(EVENTS.longitude + west + 160) % 360 - 180)
    engine, edges = forecast(events, region=region, grid_step_deg=0.5, grid_alignment="edges")
    rates = parse_model({"kind": "sup", "catalog": "c", "region": region, "grid_step_deg": 0.5})
    assert edges.map.grid == rates.grid() and engine.cells.inside.all()
    _, finer = forecast(events, region=region, grid_step_deg=0.25)
    assert edges.map.values == pytest.approx(finer.map.values[1::2, 1::2])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"target_mag": 3.0}, "must be above min_mag"),
        ({"b_value": -1}, 'b_value: give a number from 0.1 to 3, or "estimate"$'),
        ({"b_value": "estimate"}, "needs estimate_before"),
        ({"subregions": [WEST, WEST]}, "two subregions are named"),
        ({"subregions": [WEST | {"region": PAPER["region"]}]}, "lies outside the region"),
    ],
)
def test_bad_settings_name_their_cure(settings, words):
    with pytest.raises(InputError, match=words):
        parse_model(SMALL | settings)


def test_a_stored_map_is_not_reused_if_converted_magnitudes_now_give_another_b(monkeypatch):
    events = poisson(20_000)
    converted = replace(events, mag=np.round(1.13 * np.round(events.mag, 1) - 0.3, 2))

    def key():
        engine = engine_of(converted, b_value="estimate", estimate_before=2000)
        return engine.input_key(engine.config.span_from(parse_time(2000)))

    before = key()
    monkeypatch.setattr("quakecast.seismicity.quality.magnitudes.find_steps", lambda _: None)
    assert key() != before
