"""The sequential test on simulated catalogs."""

import math
import random

import numpy as np
import pytest
from scipy.stats import ks_2samp, poisson

import quakecast
from quakecast.cli.running import run
from quakecast.core.errors import InputError
from quakecast.core.intensity import MagnitudeLaw, Uniform
from quakecast.core.region import Box
from quakecast.core.time import DAY_US
from quakecast.studies.swarm.published import beside_paper
from quakecast.studies.swarm.ratio import SequentialTest
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido, make_events
from tests.support.shared import ROOT
from tests.support.swarms import BOX, catalog, engine_of, period, plain_of, quakes, swarm

SPAN = period(1985, 2005)
# Swarms go on arriving at one place, so the clusters depend on each run's mainshocks.
BUSY = catalog(
    *swarm(1965, 39, 143, 6.2),
    *swarm(1970, 37, 145.9, 6.0),
    (1984.99, 37, 145.8, 7.3),
    *swarm(1990, 39.3, 143.2, 6.0),
    *swarm(1997, 39.1, 142.6, 5.9),
)
MODEL = {"kind": "swarm", "catalog": "c", "region": HOKKAIDO}


@pytest.fixture(scope="module")
def catalogs(tmp_path_factory):
    path = tmp_path_factory.mktemp("catalog") / "hokkaido.csv"
    path.write_bytes(as_csv(hokkaido()))
    return {"c": quakecast.read_catalog(path)}


def swarm_test(**settings):
    engine = engine_of(BUSY, **settings)
    return SequentialTest(engine.intensity(SPAN), engine.config.poisson(), SPAN)


def within_error(values, mean):
    return abs(np.mean(values) - mean) < 4 * np.std(values) / math.sqrt(len(values))


def test_each_simulated_path_is_that_of_a_plain_loop():
    test = swarm_test(secondary_count=2)
    intensity, ends = test.intensities[0], (test.times_us / DAY_US).tolist()
    shocks, roles = intensity.simulate(np.random.default_rng(0), 60)
    runs, (plain, clusters) = test.score(shocks, roles, 60, 0), plain_of(intensity)
    assert set(roles) == {0, 1, 2}
    groupings = set()
    for index, path in enumerate(runs.paths):
        pairs = [(one, one.days + 40) for one in quakes(shocks[shocks.run == index])]
        own = list(clusters)
        assert path == pytest.approx(plain.replay(own, pairs, ends[0], ends), abs=1e-8)
        groupings.add(tuple(one.swarms for one in own))
    assert len(groupings) >= 3


def test_catalogs_of_the_hypothesis_are_like_those_of_a_plain_loop():
    intensity = swarm_test(poisson_rate_per_km2_year=1e-7, secondary_count=2).intensities[0]
    ours, _ = intensity.simulate(np.random.default_rng(0), 3000)
    (plain, clusters), rng = plain_of(intensity), random.Random(0)
    ends = SPAN.start_us / DAY_US, SPAN.end_us / DAY_US
    theirs = [plain.hypothesis(rng, clusters, *ends) for _ in range(3000)]
    assert ks_2samp(np.bincount(ours.run), [len(one) for one in theirs]).pvalue > 0.01
    columns = np.transpose([quake for one in theirs for quake in one])
    for a, b in zip(np.transpose(quakes(ours)), columns, strict=True):
        assert ks_2samp(a, b).pvalue > 0.001


def test_under_the_null_the_ratio_seldom_reaches_twenty():
    runs = swarm_test().simulate(1, 4000, 0)
    assert 0 < (runs.final >= math.log(20)).mean() < (runs.highest >= math.log(20)).mean() <= 0.05


def test_at_low_contrast_the_mean_ratio_is_one():
    test = swarm_test(theta_f_small=0.9, theta_f_large=0.8, theta_v_large=0.3, area_intercept=2.9)
    ratios = np.exp(test.simulate(1, 10_000, 0).final)
    assert within_error(ratios, 1) and 0.3 < ratios.std() < 2
    assert within_error(np.exp(-test.simulate(0, 10_000, 0).final), 1)


def test_simulated_counts_match_the_integral_of_the_hazard():
    test = swarm_test(poisson_rate_per_km2_year=1e-7, secondary_count=2)
    for truth in (0, 1):
        runs = test.simulate(truth, 5000, 0)
        assert within_error(runs.count - runs.expected, 0)
    intensity = test.intensities[0]
    drawn = intensity.draw(np.random.default_rng(0), SPAN, 20_000)
    for mags in (6.8, 7.1), (7.1, 7.4), (7.4, 10):
        for end_us in test.times_us[[30, 100]]:
            these = (drawn.mag >= mags[0]) & (drawn.mag < mags[1]) & (drawn.time_us < end_us)
            expected = 20_000 * intensity.expected(SPAN.start_us, np.array([end_us]), mags)[0]
            assert abs(these.sum() - expected) < 4 * math.sqrt(expected)


def test_two_poisson_models_have_the_errors_of_their_closed_form():
    law, outline = MagnitudeLaw(1.0, (6, 9)), Box(**BOX).outline()
    test = SequentialTest(*(Uniform.scaled_to(n, SPAN, law, outline) for n in (16, 8)), SPAN)
    least = math.ceil((math.log(20) + 8) / math.log(2))
    for truth, mean in enumerate((16, 8)):
        runs = test.simulate(truth, 12_000, 0)
        assert runs.final == pytest.approx(runs.count * math.log(2) - 8)
        assert within_error(runs.final >= math.log(20), poisson.sf(least - 1, mean))
    shocks = test.intensities[0].draw(np.random.default_rng(0), SPAN, 1)
    along = (np.sort(shocks.time_us) - SPAN.start_us) / (SPAN.end_us - SPAN.start_us)
    peaks = np.arange(1, len(along) + 1) * math.log(2) - 8 * along
    assert test.score(shocks, shocks.run, 1, 0).highest[0] == pytest.approx(peaks.max())


def test_a_job_is_seeded_and_agrees_with_the_evaluation(catalogs):
    span = {"start": 1990, "end": 2004}
    first, again, other = (
        quakecast.simulate(MODEL, catalogs, simulations=200, seed=seed, **span)
        for seed in (1, 1, 2)
    )
    result, finals = first.result, first.tables["simulations"]
    assert result == again.result and result["under_null"] != other.result["under_null"]
    evaluation = quakecast.evaluate(MODEL, catalogs, **span).result
    assert result["performance_factor"] == pytest.approx(evaluation["performance_factor"])
    null, own = finals["performance_factor"].reshape(2, 200)
    assert result["type_i_error"] == (null >= 20).mean()
    assert result["type_ii_error"] == pytest.approx((own < 20).mean())
    assert result["percentile_under_null"] == pytest.approx(
        100 * (null < result["performance_factor"]).mean()
    )
    assert first.tables["by_role"]["events"].sum() == finals["events"][200:].sum()
    assert first.tables["counts"]["real"][-1] == len(evaluation["mainshocks"])


def test_any_two_rate_models_can_be_tested(catalogs):
    eepas = MODEL | {"kind": "eepas", "target_mag": 6.45, "min_mag": 4.95}
    request = {"against": eepas | {"kind": "ppe"}, "start": 2000, "end": 2005}
    result = quakecast.simulate(eepas, catalogs, simulations=300, **request).result
    a, b = (
        quakecast.evaluate(model, catalogs, start=2000, end=2005).result
        for model in (eepas, request["against"])
    )
    assert math.log(result["performance_factor"]) == pytest.approx(
        a["log_likelihood"] - b["log_likelihood"]
    )
    for under, model in ((result["under_hypothesis"], a), (result["under_null"], b)):
        mean = model["expected_events"]
        assert abs(under["mean_events"] - mean) < 4 * math.sqrt(mean / 300)
    assert result["under_null"]["ever_accepted"] <= 0.05


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"against": MODEL | {"target_mag": 7}}, "another target_mag"),
        (
            {
                "against": MODEL
                | {"kind": "ppe", "target_mag": 6.8, "max_depth_km": 100}
                | {"target_class": "slab"}
            },
            "another target_class,",
        ),
        ({"against": MODEL | {"kind": "quiescence"}}, "name a rate model"),
        ({"simulations": 11, "limits": {"max_simulations": 10}}, "max_simulations"),
        ({"simulations": 1_000_000}, "ask for fewer"),
    ],
)
def test_bad_requests_are_refused(catalogs, fields, cause):
    with pytest.raises(InputError, match=cause):
        quakecast.simulate(MODEL, catalogs, start=1980, end=2005, **fields)


def test_an_empty_region_gives_results_that_say_so(catalogs):
    model = MODEL | {"region": {"south": 0, "north": 0.2, "west": 0, "east": 0.2}}
    for job in (quakecast.simulate, quakecast.evaluate, quakecast.sequences):
        said = " ".join(job(model, catalogs, start=1990, end=2000).result["warnings"]).lower()
        assert "no swarm" in said and ("no target" in said or "no mainshock" in said)


def test_the_bundled_example_writes_its_report(tmp_path):
    run(ROOT / "examples/kuril_swarm.toml", tmp_path)
    drawn = {path.stem for path in tmp_path.glob("experiments/*/*.png")}
    assert {"performance", "prediction_1", "simulated_performance", "regressions"} <= drawn
    assert "type II error" in (tmp_path / "report.html").read_text("utf-8")


def test_a_listed_sequence_is_matched_through_its_largest_event():
    # The paper's first two mainshock events begin on these days, and the third finds no event.
    times = ["1931-03-09", "1931-07-09T23:00", "1932-11-26"]
    events = make_events(times, [41, 41.46, 42.2], 142.5, [6, 7, 7])
    ours = [{"kind": "multiplet", "members": ["e0"]}, {"kind": "swarm", "members": ["e1"]}]
    assert [row["kind"] for row in beside_paper(ours, events)[:3]] == ["swarm", "none", None]
