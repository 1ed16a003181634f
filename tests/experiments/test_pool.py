"""The pooled test of several regions' alarms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

import quakecast
from quakecast.core.events import Snapshot
from quakecast.core.time import parse_time
from quakecast.experiments.alarms.poisson_binomial import pooled_scores, tails
from quakecast.experiments.sources import Catalog
from quakecast.report.pool import pool as report
from quakecast.report.section import Section
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido, make_events

MODEL = QUICK | {"kind": "quiescence", "catalog": "c", "grid_step_deg": 0.2, "step_years": 1}
MODEL |= {"tq_years": 5, "undecidable_rule": "cell_never_detectable", "targets": {"min_mag": 6.5}}
BARE = MODEL | {"declustering": "none", "aftershock_mask": False}
HALVES = {"south": HOKKAIDO | {"north": 42}, "north": HOKKAIDO | {"south": 42}}
SPAN = {"start": 2000, "end": 2009}


def halves(model):
    return {name: model | {"region": region} for name, region in HALVES.items()}


def at_least(hits, chances):
    """Add up every way in which so many targets can be hit."""
    ways = (way for way in product((0, 1), repeat=len(chances)) if sum(way) >= hits)
    return sum(np.where(way, chances, 1 - np.array(chances)).prod() for way in ways)


@pytest.fixture(scope="module")
def catalogs():
    return {"c": quakecast.read_catalog(as_csv(hokkaido()), complete_until=2010)}


def test_a_pool_is_the_exact_sum_of_its_regions_own_scores(catalogs, tmp_path):
    fresh, shared = {"draws": "per_window", "tq_years": 6}, SPAN | {"cache": tmp_path}
    outcome = quakecast.pool(halves(MODEL), catalogs, seeds=2, alternatives={"x": fresh}, **shared)
    cases = outcome.result["cases"]
    assert cases[0].items() >= {name: outcome.result[name] for name in ("hits", "gain")}.items()
    for case, changes in (cases[0], {}), (cases[3], fresh | {"seed": 1}):
        own = [
            quakecast.sweep(one, catalogs, parameters={}, simulations=100, **shared).result
            for one in halves(MODEL | changes).values()
        ]
        own = [result["models"][0] for result in own]
        for name in ("hits", "misses", "undecidable"):
            assert case[name] == sum(region[name] for region in own)
        assert case["hits"] and case["p_value"] < 0.99
        for prefix in ("", "weighted_"):
            each = ([r[f"{prefix}alarm_fraction"]] * (r["hits"] + r["misses"]) for r in own)
            chances = np.concatenate([*each])
            assert case[f"{prefix}gain"] == pytest.approx(case["hits"] / chances.sum())
            assert case[f"{prefix}p_value"] == pytest.approx(at_least(case["hits"], chances))
    section = Section("pool", "", [], [])
    report(section, outcome)
    assert [row[0] for row in section.listings[0].rows] == ["south", "north", "all"]
    assert [picture.name for picture in section.pictures] == ["regions", "hits"]


def test_p_values_are_uniform_when_times_are_shuffled():
    rng, count, uniform = np.random.default_rng(0), 900, []
    box = {"south": 0, "north": 3, "west": 0, "east": 3}
    model = BARE | {"region": box, "grid_step_deg": 0.25, "radius_km": 20, "ta_years": 0}
    model |= {"tq_years": 2, "window_years": 11, "targets": {"min_mag": 7, "aftershock_days": 0}}
    models = {"a": model, "b": model | {"region": box | {"west": 3, "east": 6}, "tq_years": 1}}
    places = rng.uniform(0, [3, 6], (count, 2)).T
    events = make_events(
        np.linspace(1989, 2009, count), *places, 5.5 + 2 * (rng.random(count) < 0.05)
    )
    for _ in range(60):
        # Each place and magnitude moves to another event's time.
        shuffled = replace(events[rng.permutation(count)], time_us=events.time_us)
        snapshot = Snapshot.of("c", shuffled, parse_time(1989), parse_time(2009))
        found = quakecast.pool(models, {"c": Catalog(None, snapshot)}, threads=1, **SPAN).result
        rows = found["regions"]
        fractions = np.repeat(
            [r["alarm_fraction"] for r in rows], [r["hits"] + r["misses"] for r in rows]
        )
        # A count's p-value comes in steps; a random point of its step is what is uniform.
        uniform.append(rng.uniform(tails(fractions)[found["hits"] + 1], found["p_value"]))
    assert stats.kstest(uniform, "uniform").pvalue > 0.05


def test_with_one_alarm_fraction_interval_and_power_are_the_binomial_ones():
    found = pooled_scores(np.full(30, 0.4), 17)
    exact = stats.binomtest(17, 30, 0.4, "two-sided").proportion_ci()
    assert found["gain_interval"] == pytest.approx(np.array(exact) / 0.4, rel=1e-4)
    fewer = stats.binom.isf(0.05, 30, 0.4)
    assert stats.binom.sf(fewer, 30, 0.4 * found["detectable_gain"]) == pytest.approx(0.8, 1e-4)
    assert found["power_at_gain_2"] == pytest.approx(stats.binom.sf(fewer, 30, 0.8))
    assert pooled_scores(np.full(2, 0.5), 2)["detectable_gain"] is None
    assert pooled_scores(np.zeros(0), 0)["p_value"] is None


def test_a_target_on_a_shared_edge_counts_once(catalogs):
    listed = {"g": as_csv(make_events([2004], 42, 144, 7.6))}
    found = quakecast.pool(halves(BARE), catalogs | listed, targets={"catalog": "g"}, **SPAN).result
    assert [target["model"] for target in found["targets"]] == ["south"]
    assert "counts once" in found["warnings"][0]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (BARE | {"region": HOKKAIDO | {"west": 147, "east": -170}}, "'a' and 'b' overlap"),
        ({"kind": "sup", "catalog": "c", "region": HOKKAIDO}, "model 'b': pool is for alarm"),
        (BARE | {"region": HOKKAIDO | {"west": 0, "east": 5}, "ta_years": 50}, "model 'b': .*'c'"),
    ],
)
def test_what_cannot_be_pooled_is_refused_by_name(catalogs, other, words):
    with pytest.raises(quakecast.QuakecastError, match=words):
        quakecast.pool({"a": BARE, "b": other}, catalogs, **SPAN)


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_a_job_gives_what_the_call_does(api, catalogs):
    catalog = api.new_catalog(as_csv(hokkaido()))
    names = [api.new_model(**one | {"catalog": catalog}) for one in halves(BARE).values()]
    found = api.result("pool", models=names, **SPAN)
    expected = quakecast.pool(halves(BARE), catalogs, **SPAN).result
    assert found["p_value"] == pytest.approx(expected["p_value"]) and found["hits"]
    twice = {"type": "pool", "models": names[:1] * 2} | SPAN
    assert "twice" in str(api.refused(422, "POST", "/v1/jobs", json=twice))


def test_an_evaluation_weighs_by_past_seismicity_as_a_sweep_does(catalogs):
    span = {"start": 2000.3, "end": 2009}
    own = quakecast.evaluate(BARE, catalogs, **span).result
    (swept,) = quakecast.sweep(BARE, catalogs, parameters={}, simulations=100, **span).result[
        "models"
    ]
    for name in ("alarm_fraction", "gain", "p_value"):
        assert own[f"weighted_{name}"] == pytest.approx(swept[f"weighted_{name}"])
        assert own[f"weighted_{name}"] != pytest.approx(own[name])
