import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from quakecast.evaluation.paired import paired_tests
from quakecast.models.eepas import likelihoods, weights
from quakecast.models.eepas.scaling import Scaling
from quakecast.models.registry import parse_model
from quakecast.seismicity.maximise import Range, maximise
from tests.support.eepas import Planar, reference
from tests.support.shared import shared_path


@pytest.fixture(scope="module")
def japan():
    folder = shared_path("reference/eepas_japan")
    return *reference(folder), np.genfromtxt(folder / "targets.csv", delimiter=",", names=True)


def _mixture(case, values):
    held, targets = (case.scaling(values), values["mu"]), case.located(case.targets)
    return likelihoods.of_mixture(
        case.precursory(), targets, case.days, case.mags, case.ppe(), held
    )


def test_ppe_agrees_with_the_reference(japan):
    case, known, _, rates = japan
    density, expected = case.ppe()
    assert density == pytest.approx(rates["rate_ppe"], rel=1e-8, abs=0)
    assert expected == pytest.approx(known["results"]["ppe"]["expected_number"], rel=1e-6)


@pytest.mark.parametrize("letter", "ab")
def test_eepas_and_its_paired_tests_agree_with_the_reference(japan, letter):
    case, known, sets, rates = japan
    values, terms, (ppe, ppe_expected) = sets[letter], case.precursory(), case.ppe()
    scaling, mu, results = case.scaling(values), values["mu"], known["results"][f"eepas_{letter}"]
    own = (1 - mu) * terms.density(case.located(case.targets), scaling)[0]
    assert own == pytest.approx(rates[f"rate_precursory_{letter}"], rel=1e-7, abs=0)
    expected = mu * ppe_expected + (1 - mu) * terms.expected(scaling, *case.days, case.mags)[0]
    assert expected == pytest.approx(results["expected_number"], rel=1e-5)
    for found in _mixture(case, values)({})[0], case.plain_log_likelihood(values, case.ppe()):
        assert found == pytest.approx(results["log_likelihood"], abs=1e-3)
    tests = paired_tests(np.log((mu * ppe + own) / ppe), expected - ppe_expected)
    for name, value in known["paired_tests"][f"eepas_{letter}_vs_ppe"].items():
        assert tests[name.removesuffix("_95")] == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("stage", ["magnitudes", "smoothing", "weighting", "a", "b"])
def test_gradients_equal_differences(japan, stage):
    case, _, sets, _ = japan
    if stage == "magnitudes":
        values, likelihood = {"b_value": 0.7}, likelihoods.of_magnitudes(case.targets[3], case.mags)
    elif stage == "smoothing":
        values = {"ppe_a": 0.3, "ppe_d_km": 11.0, "ppe_s_per_km2": 1e-7}
        targets = case.located(case.targets)
        likelihood = likelihoods.of_smoothing(case.smoothed(), targets, case.days, values)
    elif stage == "weighting":
        values, rows = {"aftershock_nu": 0.4, "aftershock_kappa": 0.1}, np.array([[1, 2], [3, 0.0]])
        likelihood = likelihoods.of_weighting(rows, np.array([2.0, 5.0]), values)
    else:
        values, likelihood = sets[stage], _mixture(case, sets[stage])
    slopes = likelihood(values)[1]
    for name, value in values.items():
        up, down = (likelihood(values | {name: value * (1 + step)})[0] for step in (1e-5, -1e-5))
        assert slopes[name] == pytest.approx((up - down) / (2e-5 * value), rel=1e-4), name


@pytest.mark.parametrize("a_m, b_m", [(1.47, 1.0), (3.7, 0.65)])
def test_precursors_that_obey_gutenberg_richter_give_it_back(a_m, b_m):
    s = Scaling(a_m, b_m, 0.32, 1.43, 0.4, 0.23, 0.35, 1.06, 0.9, 4.45, True)
    edges = np.array([6.0, 6.3, 7.5])

    def forecast(mag, index):
        one = np.array([mag])
        return np.exp(s.log_eta(one)[0] - s.beta * mag) * s.mag_shares(one, edges)[0, index]

    found = [s.beta * quad(forecast, 4.45, 12, (index,), epsabs=0)[0] for index in range(2)]
    assert found == pytest.approx(-np.diff(np.exp(-s.beta * edges)), rel=1e-7)
    bare = s._replace(magnitude_correction=False).mag_shares(np.array([4.6]), edges)[0]
    assert bare == pytest.approx(np.diff(norm.cdf(edges, a_m + b_m * 4.6, 0.32)), rel=1e-7)


def test_aftershock_weights_equal_a_plain_sum(japan):
    case = japan[0]
    region = {"south": 0, "north": 1, "west": 0, "east": 1}
    config = parse_model({"kind": "eepas", "catalog": "c", "region": region, "b_value": 0.9})
    t, x, y, m = events = case.events[:, 6000:7000]
    age, beta, variance = t[:, None] - t, 0.9 * np.log(10), 0.006**2 * 10**m
    follows = (age > 0) & (np.round(m - m[:, None], 6) > 0.7)
    in_space = np.exp(-((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / (2 * variance))
    terms = 0.2 / (abs(age) + 0.03) ** 1.2 * beta * np.exp(-beta * (m[:, None] - m)) * in_space
    plain = (follows * terms / (2 * np.pi * variance)).sum(axis=1)
    found = weights.aftershock_density(config, Planar.located(events))
    assert (plain > 1e-6).sum() > 100 and found == pytest.approx(plain, rel=1e-9, abs=1e-18)
    own = weights.independence(config, np.array([0, 1.0, 1.0]), np.array([5, 0, 0.577 / 0.205]))
    assert own == pytest.approx([1, 1, 0.5])
    assert weights.over_running_mean(own) == pytest.approx([1, 1, 0.6])


def test_errors_and_bounds_of_a_known_likelihood():
    def likelihood(v):
        slopes = {"x": -(v["x"] - 2) / 0.09, "y": -(v["y"] - 9), "flat": 0.0}
        return -((v["x"] - 2) ** 2) / 0.18 - (v["y"] - 9) ** 2 / 2, slopes

    ranges = {"x": Range(0.1, 10), "y": Range(0, 5, 0.7), "flat": Range(0, 2, 1)}
    best = maximise(likelihood, ranges, [{"x": 8, "y": -3, "flat": 1}])
    assert best.converged and best.on_bound == {"y": "upper"} and best.values["y"] == 5
    assert best.values["x"] == pytest.approx(2, abs=1e-4)
    assert best.errors == {"x": pytest.approx(0.3, rel=1e-3), "y": None, "flat": None}
