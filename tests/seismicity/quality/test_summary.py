import math
from dataclasses import replace

import numpy as np
import orjson
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import geom, norm

from quakecast.core.time import parse_time
from quakecast.seismicity.quality.magnitudes import b_value
from quakecast.seismicity.quality.summary import shortest_arc, summarize
from tests.seismicity.quality.simulated import DAYS, catalog, during, poisson


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_b_value_of_counts_that_halve_is_log_2_per_bin():
    # The last event stands for the rest of the series, whose mean is one bin further on.
    excess = np.append(np.repeat(np.arange(10), 2 ** np.arange(9, -1, -1)), 11)
    found = b_value(excess, 0.25)
    assert found.value == pytest.approx(math.log10(2) / 0.25, rel=1e-12)
    # The Cramer-Rao bound of a geometric law with ratio 1/2.
    bound = 0.5 / math.sqrt(0.5 * 1024) / (0.25 * math.log(10))
    assert found.error == pytest.approx(bound, rel=0.01)


def test_the_b_value_maximises_the_likelihood(rng):
    excess = rng.geometric(0.2, 500) - 1
    best = minimize_scalar(
        lambda b: -geom.logpmf(excess + 1, 1 - 10 ** (-0.1 * b)).sum(), bounds=(0.1, 3)
    )
    assert b_value(excess, 0.1).value == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize(("b", "step"), [(1, 0.1), (0.7, 0), (1.4, 0.01), (1, 0.5), (1.2, 0.25)])
def test_the_b_value_is_unbiased_and_its_error_true_at_any_rounding(rng, b, step):
    found = [summarize(poisson(rng, 1500, b=b, step=step))["b_value"] for _ in range(150)]
    values, errors = np.array([[each["value"], each["error"]] for each in found]).T
    assert values.mean() == pytest.approx(b, rel=0.01)
    assert values.std() == pytest.approx(errors.mean(), rel=0.2)
    assert found[0]["bin_width"] == max(step, 0.1)


def test_completeness_follows_a_network_that_improves(rng):
    events = poisson(rng, 60_000)
    found = summarize(events[~(during(events, 1990, 1996) & (events.mag < 5.15))])
    levels = {period["start"][:4]: period["mag"] for period in found["completeness"]["periods"]}
    assert list(levels) == [str(year) for year in range(1990, 2005)]
    assert list(levels.values()) == pytest.approx([5.2] * 6 + [4.5] * 9, abs=0.11)
    assert found["b_value"]["value"] == pytest.approx(1, abs=0.015)
    assert "in 1990 to 1995:" in found["warnings"][0]


def test_completeness_lies_above_the_peak_where_detection_fades(rng):
    events = poisson(rng, 300_000, lowest=3)
    found = summarize(events[rng.random(len(events)) < norm.cdf(events.mag, 4, 0.25)])
    # The histogram peaks at 4.1, where a third are missed; at 4.3 to 4.5, 12% to 2% are.
    assert 4.3 <= found["completeness"]["mag"] <= 4.5
    assert found["b_value"]["value"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("mags", "words"),
    [([], "too few"), ([5.0], "too few"), ([5.0, 5.5] * 24, "has 48"), ([5.1] * 99, "fall off")],
)
def test_what_cannot_be_estimated_is_null_with_a_reason(mags, words):
    found = summarize(catalog(np.linspace(0, DAYS, len(mags)), np.array(mags)))
    assert found["events"] == len(mags) and orjson.loads(orjson.dumps(found)) == found
    assert found["b_value"]["value"] is None and found["completeness"]["mag"] is None
    assert words in found["b_value"]["reason"] and words in found["completeness"]["reason"]


@pytest.mark.parametrize(
    ("longitudes", "arc"),
    [
        ([170, -175, 179], (170, -175)),
        ([10, -20, 0], (-20, 10)),
        ([5, 5], (5, 5)),
        ([-100, 0, 130], (-100, 130)),
        ([-170, -100, 60, 170], (60, -100)),
    ],
)
def test_longitudes_span_the_shortest_arc(longitudes, arc):
    assert shortest_arc(np.array(longitudes, float)) == arc


def test_limits_select_events_and_can_end_in_a_gap(rng):
    events = poisson(rng, 5000)
    events = replace(events, depth_km=np.where(events.mag > 6.05, np.nan, 10))
    types = np.where(events.mag > 5.55, "Mw", "mb").astype(object)
    found = summarize(events, types, min_mag=5, start_us=parse_time(2000), end_us=parse_time(2006))
    mags = events.mag[during(events, 2000, 2006) & (events.mag > 4.95)]
    assert (found["events"], found["unknown_depths"]) == (len(mags), (mags > 6.05).sum())
    assert found["mag_types"][1] == {"mag_type": "Mw", "events": (mags > 5.55).sum()}
    (gap,) = found["gaps"]
    assert (gap["start"], gap["end"]) == (found["span"]["last_event"], "2006-01-01T00:00:00Z")
