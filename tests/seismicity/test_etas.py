import numba
import numpy as np
import pytest
from scipy.stats import kstest

from quakecast.core import pieces
from quakecast.core.sphere import cartesian_km
from quakecast.seismicity import fastmath
from quakecast.seismicity.draws import id_hashes, uniform_draws
from quakecast.seismicity.etas import crowds, gaussians
from quakecast.seismicity.etas.background import Background
from quakecast.seismicity.etas.far_pairs import Grouping
from quakecast.seismicity.etas.fit import maximise
from quakecast.seismicity.etas.likelihood import Likelihood, Triggering, to_coordinates
from quakecast.seismicity.etas.settings import EtasParameters, EtasSettings
from quakecast.seismicity.etas.tree import grow
from tests.support.catalogs import simulate_etas
from tests.support.etas import JapanCase, PlainEtas, planar_window
from tests.support.shared import shared_path

TRUTH = EtasParameters(A=0.3, c_days=0.01, alpha=1.2, p=1.3, D_km2=20, q=2.2, gamma=0.8)
BOX = (-500, -500, 500, 500)


def simulated(seed, background, etas=TRUTH):
    events = simulate_etas(np.random.default_rng(seed), etas, 4000, background, 550)
    return planar_window(*events, BOX, 400, 4000)


def likelihood(window, background, weights, x):
    mu = np.exp(x[0])
    rate, count = mu * (background.kernels @ weights), mu * (background.mass @ weights)
    return Likelihood(window, Triggering.at(window, x), rate, count)


@pytest.fixture(scope="module")
def japan():
    return JapanCase(shared_path("reference/etas_japan"))


def test_the_polynomials_match_numpy():
    both = numba.njit(lambda x, y: [(fastmath.exp(a), fastmath.log(b)) for a, b in zip(x, y)])  # noqa: B905
    x = np.concatenate([np.linspace(-700, 700, 20_001), np.linspace(-1e-6, 1e-6, 101)])
    exps, logs = np.array(both(x, np.exp(x))).T
    np.testing.assert_allclose(exps, np.exp(x), rtol=2e-15)
    np.testing.assert_allclose(logs, np.log(np.exp(x)), rtol=3e-15)
    beyond, _ = np.array(both(np.array([-1e9, -np.inf, 1e9]), np.ones(3))).T
    np.testing.assert_allclose(beyond, np.exp([-700, -700, 700]))


def test_the_reference_log_likelihood(japan):
    window = japan.window()
    background = Background.of(window, 5, 0.05)
    weights = japan.events["kernel_weight"]
    np.testing.assert_allclose(background.bandwidth, japan.events["bandwidth"])
    np.testing.assert_allclose(
        background.kernels @ weights, japan.events["background_density"], 1e-6
    )
    value = likelihood(window, background, weights, to_coordinates(japan.parameters)).value()
    assert value == pytest.approx(japan.fit["log_likelihood_exact_integrals"], abs=1e-4)


def test_the_reference_optimum_from_the_default_start(japan):
    # In degrees the default D is 100,000 times too large, which makes this a hard start.
    optimum = maximise(japan.window(), EtasSettings(min_bandwidth_km=0.05))
    assert optimum.converged and not optimum.on_bound
    assert optimum.parameters.model_dump() == pytest.approx(japan.parameters.model_dump(), rel=1e-3)
    np.testing.assert_allclose(
        optimum.probability, japan.events["background_probability"], atol=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_plain_numpy(seed):
    rng, window = np.random.default_rng(seed), simulated(seed, 200)
    # Events at one instant must not trigger each other.
    window.time_days[:] = window.time_days.round(1)
    plain, background = PlainEtas(window, BOX, 5, 5.0), Background.of(window, 5, 5.0)
    weights, x = rng.random(len(plain.mass)), to_coordinates(TRUTH) + rng.normal(0, 0.5, 8)

    def expected(x):
        return plain.value_and_gradient(x, plain.kernels @ weights, plain.mass @ weights)

    ours = likelihood(window, background, weights, x)
    assert ours.value() == pytest.approx(expected(x)[0], abs=1e-4)
    differences = [
        [
            (up - down) / 2e-5
            for up, down in zip(expected(x + step), expected(x - step), strict=True)
        ]
        for step in 1e-5 * np.eye(8)
    ]
    np.testing.assert_allclose(ours.gradient(), [d[0] for d in differences], atol=1e-3)
    np.testing.assert_allclose(ours.hessian(), [d[1] for d in differences], atol=1e-3)


def test_the_optimum_is_that_of_scipy_on_plain_numpy():
    window = simulated(5, 300)
    x, value, weights = PlainEtas(window, BOX, 5, 5.56).fit(to_coordinates(EtasParameters()))
    optimum = maximise(window, EtasSettings())
    np.testing.assert_allclose(to_coordinates(optimum.parameters), x, atol=0.01)
    np.testing.assert_allclose(optimum.probability, weights, atol=0.01)
    assert optimum.log_likelihood == pytest.approx(value, abs=0.02)


def test_known_parameters_are_recovered():
    fits = [maximise(simulated(seed, 2500), EtasSettings(neighbours=20)) for seed in range(5)]
    assert all(fit.converged for fit in fits)
    for name, truth in TRUTH.model_dump(exclude={"mu"}).items():
        mean = np.mean([getattr(fit.parameters, name) for fit in fits])
        assert mean == pytest.approx(truth, rel=0.2 if name in ("c_days", "D_km2") else 0.1), name
    # 2500 events in 4000 days and 1100 km square, of which the fit sees 3600 days and 1000 km.
    expected = 2500 * 0.9 / 1.1**2
    assert np.mean([fit.background_count for fit in fits]) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_a_catalog_without_clusters_is_all_background(seed):
    optimum = maximise(simulated(seed, 400, TRUTH.model_copy(update={"A": 1e-9})), EtasSettings())
    assert optimum.converged and optimum.probability.mean() > 0.95


def test_a_parameter_on_its_bound_is_named_and_one_held_fixed_is_not():
    settings = EtasSettings(upper={"p": 1.1, "q": 2.0}, lower={"q": 2.0})
    optimum = maximise(simulated(0, 500), settings)
    assert optimum.converged and optimum.on_bound == ("p",)
    assert (optimum.parameters.p, optimum.parameters.q) == pytest.approx((1.1, 2.0))


def test_draws_are_uniform_and_belong_to_their_event():
    hashes = id_hashes(np.array([f"us{n}" for n in range(20_000)], dtype=object))
    draws = [uniform_draws(hashes, *seeds) for seeds in ((0,), (1,), (0, 1), (1, 0))]
    assert all(kstest(some, "uniform").pvalue > 0.001 for some in draws)
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.03
    assert (uniform_draws(hashes[::-2], 0) == draws[0][::-2]).all()


@pytest.mark.parametrize("error", [0.003, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_grouping_far_pairs_keeps_its_bound_at_every_event(seed, error):
    window = simulated(seed, 1500)
    window.time_days[:] = window.time_days.round(0)
    window.position[:] = window.position.round(-1)
    x = to_coordinates(TRUTH) + np.random.default_rng(seed).normal(0, 0.5, 8)
    exact, count = Triggering.at(window, x).rate, len(window.time_days)
    allowed = error * (exact + 1e-7)
    grouping = Grouping.at(window, grow(window.position), x, allowed)
    assert (np.abs(Triggering.at(window, x, grouping).rate - exact) <= allowed).all()
    chosen = np.concatenate([choice.chosen for choice in grouping.choices])
    in_leaves = (grouping.tree.last - grouping.tree.first)[-1 - chosen[chosen < 0]].sum()
    assert (chosen >= 0).sum() + (chosen >= count).sum() + in_leaves < count**2 / 4


def test_a_fit_with_far_pairs_grouped_is_within_one_percent(japan):
    settings = EtasSettings(min_bandwidth_km=0.05, exact_up_to_events=0)
    optimum = maximise(japan.window(), settings)
    assert optimum.converged and optimum.far_pair_error == 0.003
    assert optimum.parameters.model_dump() == pytest.approx(japan.parameters.model_dump(), rel=0.01)


def crowded(centre):
    """Return positions in km: a dense cluster, a line, many on one spot, and a sparse field."""
    rng = np.random.default_rng(0)
    line = np.outer([1, 0.3], rng.uniform(-40, 40, 900))
    parts = rng.normal(0, 4, (2, 1200)), line, np.full((2, 100), 70), rng.normal(0, 150, (2, 300))
    x, y = np.hstack(parts)
    if centre is None:
        return np.array([x, y, 0 * x])
    return cartesian_km(np.minimum(centre[0] + y / 111, 90), centre[1] + x / 111)


@pytest.mark.parametrize("centre", [None, (23.5, 121), (0, 180), (89.9, 0), (-35, 45)])
def test_the_background_is_the_plain_sum_whether_stored_computed_or_interpolated(centre):
    position, rng = crowded(centre), np.random.default_rng(1)
    r2 = sum((axis[:, None] - axis) ** 2 for axis in position)
    bandwidth = np.maximum(np.sqrt(np.partition(r2, 5, axis=0)[5]), 5.56)
    weights = rng.random(len(r2)) ** 8
    kernels = np.exp(-r2 / (2 * bandwidth**2)) * (r2 < 36 * bandwidth**2)
    plain = kernels / (2 * np.pi * bandwidth**2 * 10) @ weights
    computed = gaussians.Gaussians(position, bandwidth, 10)
    np.testing.assert_allclose(computed @ weights, plain, 1e-10)
    np.testing.assert_allclose(computed.stored_if_small() @ weights, plain, 1e-10)
    interpolated = crowds.InterpolatedGaussians(position, bandwidth, 10) @ weights
    assert 1e-12 < np.abs(interpolated / plain - 1).max() < crowds.INTERPOLATION_ERROR


def test_a_large_window_is_fitted_the_same_in_any_pieces_and_tells_its_progress(monkeypatch):
    window, settings, told = simulated(1, 400), EtasSettings(exact_up_to_events=0), []
    stored = maximise(window, settings)
    monkeypatch.setattr(gaussians, "MAX_STORED_PAIRS", 0)
    computed = maximise(window, settings, told.append)
    np.testing.assert_allclose(computed.probability, stored.probability, 1e-6)
    assert told == sorted(told) and 0 < told[0] < told[-1] < 1
    monkeypatch.setattr(pieces, "PIECE_SECONDS", 0.0)
    assert (maximise(window, settings).probability == computed.probability).all()
