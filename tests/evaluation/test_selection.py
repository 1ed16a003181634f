"""The tests of a sweep, against closed forms and against their own promise."""

import numpy as np
import pytest
from scipy.stats import binom, mannwhitneyu

from quakecast.evaluation.selection import best_of_sweep, consensus_molchan


def adjusted(targets, null, simulations=20_000, seed=0):
    null = np.int8(null)
    fractions = (null == 1).sum(axis=1) / (null >= 0).sum(axis=1)
    test = best_of_sweep(
        np.int8(targets), null, fractions, simulations, np.random.default_rng(seed)
    )
    return test["adjusted_p_value"]


def test_copies_of_a_model_cost_nothing_and_unrelated_models_cost_sidak_s_factor():
    null = np.random.default_rng(1).random((10, 200_000)) < 0.3
    targets = np.zeros((10, 8))
    targets[0, :6] = 1
    p = binom.sf(5, 8, 0.3)
    assert adjusted(targets[[0] * 10], null[[0] * 10]) == pytest.approx(p, abs=0.003)
    # The fractions differ by sampling, so half of the models would just miss the best one's p.
    even = np.array([np.random.default_rng(n).permutation(null[0]) for n in range(10)])
    assert adjusted(targets, even) == pytest.approx(1 - (1 - p) ** 10, abs=0.008)


def test_a_model_that_decides_few_places_still_meets_its_own_null():
    null = np.full((2, 100_000), -1)
    null[0] = 0
    null[1, :5000] = np.arange(5000) < 2500
    targets = [[0, 0, 0, 0], [1, 1, 1, 1]]
    assert adjusted(targets, null) == pytest.approx(0.5**4, abs=0.006)


def test_luck_is_called_skill_no_more_often_than_promised():
    rng = np.random.default_rng(2)
    # Forty related models with no skill: thresholds on noisy views of one field.
    field = rng.normal(size=20_000) + rng.normal(size=(40, 20_000))
    null = field > np.linspace(-1, 1.5, 40)[:, None]
    raw, allowed = [], []
    for seed in range(300):
        targets = null[:, rng.integers(20_000, size=8)]
        raw.append(binom.sf(targets.sum(axis=1) - 1, 8, null.mean(axis=1)).min())
        allowed.append(adjusted(targets, null, 400, seed))
    assert np.mean(np.array(raw) < 0.05) > 0.25
    assert 0.02 < np.mean(np.array(allowed) < 0.05) < 0.08


def test_the_area_skill_score_is_mann_and_whitney_s_statistic():
    rng = np.random.default_rng(3)
    levels = np.linspace(-2, 2, 15)[:, None]
    null, targets = (
        np.int8(rng.normal(size=5000) > levels),
        np.int8(rng.normal(0.6, size=20) > levels),
    )
    found = consensus_molchan(targets, null, 20_000, rng)
    expected = mannwhitneyu(targets.sum(axis=0), null.sum(axis=0), alternative="greater")
    assert found["area_skill_score"] == pytest.approx(expected.statistic / (20 * 5000))
    assert found["p_value"] == pytest.approx(expected.pvalue, abs=0.005)
    area = 1 - np.trapezoid(found["miss_rate"], found["alarm_fraction"])
    assert area == pytest.approx(found["area_skill_score"])
