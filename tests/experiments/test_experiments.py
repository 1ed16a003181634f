"""Experiments against one model at a time, scored the slow way."""

import json

import numpy as np
import pytest

import quakecast
from quakecast import QuakecastError
from quakecast.core.sphere import distance_km
from quakecast.core.time import parse_time
from tests.support.catalogs import hokkaido

SCORES = ("alarm_fraction", "hits", "misses", "hit_rate", "gain", "p_value")
GRID = {"tq_years": [7, 5], "radius_km": [30, 60], "ta_years": [0, 2]}


def assert_scores_equal(row, single):
    assert [row[name] for name in SCORES] == pytest.approx([single[name] for name in SCORES])
    assert row["target_states"] == [target["state"] for target in single["targets"]]


@pytest.mark.parametrize(
    ("settings", "parameters"),
    [
        ({}, GRID),
        ({"undecidable_rule": "none_detectable", "mask_rates": "local"}, GRID),
        ({"undecidable_rule": "cell_never_detectable", "declustering": "none"}, GRID),
        ({}, {"grid_step_deg": [0.2, 0.25], "step_years": [0.5, 1], "seed": [3]}),
    ],
)
def test_every_model_of_a_sweep_scores_as_it_does_alone(run, settings, parameters):
    result = run(quakecast.sweep, settings, parameters=parameters).result
    assert len(result["models"]) == np.prod([len(values) for values in parameters.values()])
    assert len({row["alarm_fraction"] for row in result["models"]}) == len(result["models"])
    for row in result["models"]:
        own = settings | {name: row[name] for name in parameters}
        assert_scores_equal(row, run(quakecast.evaluate, own).result)
        assert row["optimal"] == (row["p_value"] < 0.05 and row["hit_rate"] > 0.5)


def test_a_long_sweep_in_several_runs_of_maps_and_with_a_nested_setting(run):
    settings = {"step_years": 0.05, "declustering": "none", "aftershock_mask": False}
    outcome = run(quakecast.sweep, settings, parameters={"etas.neighbours": [4]})
    alone = run(quakecast.evaluate, settings)
    assert_scores_equal(outcome.result["models"][0], alone.result)
    for name in ("time", "alarm_fraction"):
        ours, expected = (one.tables["alarm_fraction"][name] for one in (outcome, alone))
        np.testing.assert_allclose(ours.astype(float), expected.astype(float))


def test_the_weighted_fraction_is_a_direct_sum_over_earlier_events(run):
    (row,) = run(quakecast.sweep, parameters={}, start=2000, end=2000.5).result["models"]
    (forecast,) = run(quakecast.forecast, start=2000, end=2000.5)
    past = hokkaido().between(parse_time(1900), parse_time(2000))
    inside = (abs(past.latitude - 42) <= 3) & (abs(past.longitude - 144.5) <= 3.5)
    past = past[inside & (past.mag >= 5) & (past.depth_km <= 60)]
    latitude, longitude = np.meshgrid(
        np.linspace(39, 45, 61), np.linspace(141, 148, 71), indexing="ij"
    )
    apart_km = distance_km(latitude[..., None], longitude[..., None], past.latitude, past.longitude)
    area = np.cos(np.radians(latitude))
    smoothed = np.exp(-0.5 * (apart_km / 50) ** 2).sum(axis=2) * area
    weight = 0.59 * smoothed / smoothed.sum() + 0.01 * area / area.sum()
    on, off = (weight[forecast["values"] == value].sum() for value in (1, 0))
    assert row["weighted_alarm_fraction"] == pytest.approx(on / (on + off), abs=1e-3)
    assert abs(row["weighted_alarm_fraction"] - row["alarm_fraction"]) > 0.01


def test_with_one_model_there_is_no_selection_to_allow_for(run):
    result = run(quakecast.sweep, parameters={}).result
    (row,) = result["models"]
    for measure, prefix in (("area", ""), ("seismicity", "weighted_")):
        best = result["best"][measure]
        assert best["adjusted_p_value"] == pytest.approx(row[f"{prefix}p_value"], abs=0.03)
        skill = result["molchan"][measure]["area_skill_score"]
        assert skill == pytest.approx(row[f"{prefix}area_skill_score"], abs=0.01)


def test_cross_validation_scores_each_part_as_it_would_alone(run):
    lax = {"elite_p_value": 0.5, "elite_hit_rate": 0.1}
    result = run(quakecast.cross_validate, parameters=GRID, split="2001-03-01", **lax).result
    first, second = result["folds"]
    assert 0 < len(first["elites"] + second["elites"]) < 16
    assert (
        first["learning"] == second["evaluation"]
        and first["learning"]["start"][:10] == "2001-03-01"
    )
    for fold in result["folds"]:
        chosen = [
            m
            for m in fold["models"]
            if m["learning"]["p_value"] < 0.5 and m["learning"]["hit_rate"] > 0.1
        ]
        assert fold["elites"] == chosen
        assert fold["best"] == min(chosen, key=lambda model: model["learning"]["p_value"])
        for phase in ("learning", "evaluation"):
            alone = run(
                quakecast.evaluate, {name: fold["best"][name] for name in GRID}, **fold[phase]
            )
            assert_scores_equal(fold["best"][phase], alone.result)
    explicit = [{phase: second[phase] for phase in ("learning", "evaluation")}]
    assert run(quakecast.cross_validate, parameters=GRID, folds=explicit, **lax).result[
        "folds"
    ] == [second]


def test_robustness_changes_one_thing_at_a_time(run):
    seeds = [0, 5, 6]
    outcome = run(
        quakecast.robustness, seeds=seeds, catalogs=["comcat"], map_at=2003, parameters=GRID
    )
    cases = {(case["factor"], case["value"]): case for case in outcome.result["cases"]}
    assert len(cases) == 1 + 3 + 5 + 1 and len(outcome.tables["models"]["gain"]) == 8 * 10
    for case, settings in {
        ("baseline", None): {},
        ("seed", 5): {"seed": 5},
        ("convention", "fresh draws in each window"): {"draws": "per_window"},
        ("catalog", "comcat"): {"catalog": "comcat"},
    }.items():
        assert_scores_equal(cases[case], run(quakecast.evaluate, settings).result)
    gains = [cases["seed", seed]["gain"] for seed in seeds]
    spread = outcome.result["spread"]["seed"]["gain"]
    assert (spread["min"], spread["std"]) == pytest.approx((min(gains), np.std(gains, ddof=1)))

    maps = [run(quakecast.forecast, {"seed": s}, start=2003, end=None)[0]["values"] for s in seeds]
    decided = ~np.isnan(maps).all(axis=0)
    shares = outcome.tables["seed_map"]["on_share"]
    np.testing.assert_allclose(shares, (np.array(maps) == 1).mean(axis=0)[decided])
    assert ((shares > 0) & (shares < 1)).any()


def test_with_no_targets_there_is_a_result_but_no_verdict(run):
    none = {"targets": {"min_mag": 9.5, "max_mag": None}, "parameters": GRID}
    for function, more in ((quakecast.sweep, {}), (quakecast.robustness, {"seeds": 1})):
        result = run(function, **none, **more).result
        assert result["skill"] is None and "no verdict" in result["verdict"]
    assert run(quakecast.cross_validate, **none).result["skill"] is None


OVERLAP = [{"learning": {"start": 1995, "end": 2001}, "evaluation": {"start": 2000, "end": 2005}}]


@pytest.mark.parametrize(
    ("function", "keywords", "words"),
    [
        (
            "sweep",
            {"parameters": {n: list(range(999)) for n in "abc"}},
            "997,002,999 models.* 5,000",
        ),
        ("sweep", {"parameters": {"seed": list(range(2000))}}, "64,000 windows.* 50,000"),
        ("sweep", {"parameters": {"tq_years": [7, 20]}}, "tq_years = 20: .*window_years"),
        ("sweep", {"parameters": {"tq": [7]}}, "tq: no such field"),
        ("sweep", {"parameters": {"tq_years": []}}, "at least 1"),
        ("sweep", {"parameters": {"tq_years": [7, 7.0]}}, "twice"),
        ("sweep", {"parameters": {"region.south": [1]}}, "cannot be varied"),
        ("sweep", {"parameters": {"seed.x": [1]}}, "no group"),
        ("sweep", {"parameters": {"ta_years": [2, 8]}}, "1970-01-01 to 1975-01-.. is missing"),
        ("sweep", {"paramters": {}}, "paramters: no such field"),
        ("sweep", {"parameters": {"min_mag": [5, 7.5]}}, "with min_mag = 7.5: .*too few events"),
        ("sweep", {"threads": -1}, "threads"),
        ("robustness", {"seeds": []}, "count or a list"),
        ("cross_validate", {"split": 2020}, "between start and end"),
        ("cross_validate", {"folds": OVERLAP}, "overlap"),
        ("robustness", {"catalogs": ["isc"]}, "'isc' is named but not given"),
        ("robustness", {"parameters": {"seed": [1, 2]}}, "both swept and changed"),
        ("robustness", {"seeds": 100_000}, "100,006 models"),
    ],
)
def test_what_cannot_run_is_refused_with_its_cause(run, function, keywords, words):
    with pytest.raises(QuakecastError, match=words):
        run(getattr(quakecast, function), **keywords)


def test_a_catalog_read_in_python_gives_its_columns_and_summary(catalog_file):
    catalog, expected = quakecast.read_catalog(catalog_file), hokkaido()
    np.testing.assert_array_equal(catalog.events["mag"], expected.mag)
    later = expected.between(parse_time(1990), parse_time(2100))
    assert catalog.summary(min_mag=5.5, start=1990)["events"] == (later.mag >= 5.5).sum()


def test_numpy_values_serve_as_well_as_python_s(run):
    numpy = {"start": np.int64(1994), "end": np.datetime64("2008-01-01")}
    outcome = run(quakecast.sweep, parameters={"nearest_events": np.arange(5, 7)}, **numpy)
    expected = run(quakecast.sweep, parameters={"nearest_events": [5, 6]})
    assert json.dumps(outcome.result) == json.dumps(expected.result)
