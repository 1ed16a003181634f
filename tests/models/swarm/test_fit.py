"""The fit of the regressions and the thetas."""

import numpy as np
import pytest
from scipy.stats import linregress

from quakecast.core.errors import InputError
from quakecast.core.time import DAY_US, iso, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from tests.support.swarms import catalog, engine_of, period, swarm

SETTINGS = {
    "region": {"south": -20, "north": 20, "west": 100, "east": 160},
    "poisson_rate_per_km2_year": 1e-8,
}


def fitted(events, span=(1900, 2100), free=None, bounds=None):
    return engine_of(events, **SETTINGS).fit(period(*span), free, bounds or {}, LocalWorkspace())


def world():
    """Return 60 far-apart swarms of which 40 have a mainshock, 10 lone ones, and the pairs."""
    rng, rows, pairs = np.random.default_rng(1), [], []
    for index in range(70):
        place, mp = (-15 + 5 * (index // 10), 105 + 5 * (index % 10)), rng.uniform(6, 7)
        rows += swarm(1901, *place, mp) if index < 60 else [(1950, *place, 7.5)]
        if index < 40:
            mag, log_days = rng.normal([3.0 + 0.75 * mp, 1.0 + 0.43 * mp], 0.13)
            rows.append((iso(parse_time(1901) + int(10**log_days * DAY_US)), *place, mag))
            pairs.append((mp, mag, log_days))
    return catalog(*rows), np.transpose(pairs)


def test_the_fit_is_least_squares_and_the_posterior_of_the_scoresheet():
    events, (mp, *responses) = world()
    outcome = fitted(events)
    report, values = outcome.report, outcome.report["parameters"]
    assert report["converged"] and report["pairs"] == 40 and "40 pairs" in report["verdict"]
    for name, response in zip(("mag", "time"), responses, strict=True):
        line = linregress(mp, response)
        assert values[f"{name}_slope"] == pytest.approx(line.slope)
        assert values[f"{name}_intercept"] == pytest.approx(line.intercept)
        assert report["standard_errors"][f"{name}_slope"] == pytest.approx(line.stderr)
    assert values["theta_f_large"] == pytest.approx(11 / 52, rel=1e-4)
    assert values["theta_v_large"] == pytest.approx(41 / 62, rel=1e-3)
    assert report["not_fitted"] == ["theta_f_small", "theta_v_small"]
    span = period(1900, 2100)
    assert outcome.config.poisson().expected(
        span.start_us, np.array([span.end_us])
    ) == pytest.approx(50)
    assert outcome.config.in_sample(period(2100, 2101)) is None
    assert "fitted on" in outcome.config.in_sample(period(2050, 2101))


def test_a_fit_reads_nothing_from_its_end_on_and_keeps_to_its_bounds():
    events, free = world()[0], ["mag_intercept", "mag_slope", "area_intercept", "theta_v_large"]
    whole, cut = (
        fitted(these, (1900, 1915), free, {"mag_slope": (0.1, 0.3)}).report
        for these in (events, events[events.time_us < parse_time(1915)])
    )
    assert whole == cut and list(whole["parameters"]) == free
    assert whole["on_bound"] == {"mag_slope": "upper"} and whole["parameters"]["mag_slope"] == 0.3
    assert any("very few" in text for text in whole["warnings"])
    # The mainshocks are at the very centres, so A_P adds nothing to the swarms' own spread.
    assert whole["parameters"]["area_intercept"] < 0


def test_with_nothing_to_fit_the_model_is_unchanged():
    outcome = fitted(catalog())
    assert not outcome.report["converged"] and outcome.report["pairs"] == 0
    assert outcome.config == engine_of(catalog(), **SETTINGS).config
    assert any("too little to fit" in text for text in outcome.report["warnings"])


@pytest.mark.parametrize(
    ("free", "bounds", "cause"),
    [
        (["link_km"], {}, "cannot be fitted"),
        (["mag_slope"], {"time_slope": (0, 1)}, "not being fitted"),
        (None, {"theta_v_large": (0, 2)}, "cannot be 2"),
    ],
)
def test_bad_requests_are_refused(free, bounds, cause):
    with pytest.raises(InputError, match=cause):
        fitted(catalog(), free=free, bounds=bounds)
