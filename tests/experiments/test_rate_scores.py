"""The parts of a rate model's likelihood, its smoothed baseline and its interval by blocks."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pytest

import quakecast
from quakecast.core.events import Snapshot
from quakecast.core.intensity import MagnitudeLaw, SimulatedCatalogs, Uniform
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.evaluation.continuous import Score
from quakecast.models.registry import parse_model
from quakecast.plugin import RateModel
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido, make_events

CATALOGS = {"c": quakecast.read_catalog(as_csv(hokkaido()))}
USUAL = {
    "catalog": "c",
    "region": HOKKAIDO,
    "min_mag": 4.95,
    "target_mag": 5.95,
    "max_depth_km": 60,
}
TEST, SPAN = {"start": 2000, "end": 2009}, Period(parse_time(2000), parse_time(2009))


def evaluated(kind, **settings):
    return quakecast.evaluate(USUAL | {"kind": kind} | settings, CATALOGS, **TEST).result


@pytest.mark.parametrize("kind", ["sup", "ppe", "eepas", "swarm", "smoothed"])
def test_the_parts_are_those_of_the_density_summed_by_brute_force(kind):
    result, config = evaluated(kind), parse_model(USUAL | {"kind": kind})
    snapshot = Snapshot.of("c", hokkaido())
    intensity = config.engine({"catalog": snapshot}).intensity(SPAN)
    targets, nodes = config.select_targets(snapshot, SPAN).events, 620
    mags = 5.95 + (np.arange(nodes) + 0.5) * 0.005
    columns = (np.repeat(c, nodes) for c in (targets.time_us, targets.latitude, targets.longitude))
    points = SimulatedCatalogs(None, *columns, np.tile(mags, len(targets)))
    per_day_km2 = intensity.density(points).reshape(-1, nodes).sum(axis=1) * 0.005
    before, at = (intensity.expected(SPAN.start_us, targets.time_us - us) for us in (10**6, 0))
    per_day = (at - before) * 86_400
    parts = result["log_likelihood_per_event"]
    time = np.log(per_day).mean() - result["expected_events"] / len(targets)
    assert parts["time"] == pytest.approx(time, abs=1e-4)
    assert parts["place"] == pytest.approx(np.log(per_day_km2 / per_day).mean(), abs=1e-3)
    assert sum(parts.values()) == pytest.approx(result["log_likelihood"] / len(targets))


class Even(RateModel):
    kind: Literal["even"] = "even"

    def expected_events(self, past, history, period):
        return self.cell_areas_km2() * period.days * 1e-7


def test_issued_maps_have_the_parts_of_their_closed_form():
    model, narrower = Even(**USUAL, grid_step_deg=1), {"min_mag": 6.45}
    result = quakecast.evaluate(model, CATALOGS, **TEST, targets=narrower).result
    area_km2, count = model.region.outline().area_km2(), result["target_events"]
    per_day = 1e-7 * area_km2 * (10**-0.5 - 10**-3.1)
    excess = np.floor((np.array([row["mag"] for row in result["targets"]]) - 6.45) * 10) / 10
    assert result["log_likelihood_per_event"] == pytest.approx(
        {
            "time": np.log(per_day) - per_day * SPAN.days / count,
            "place": -np.log(area_km2),
            "magnitude": np.log(10**-excess * (1 - 10**-0.1) / 0.1 / (1 - 10**-2.6)).mean(),
        }
    )


def test_the_baseline_is_the_smoothed_model_fitted_before_the_test():
    result = evaluated("ppe")
    model = USUAL | {"kind": "smoothed", "corner_mag": 9.05}
    fitted = quakecast.fit(model, CATALOGS, start=1975, end=2000).result["config"]
    own, fair = quakecast.evaluate(fitted, CATALOGS, **TEST).result, result["smoothed_baseline"]
    assert fair["log_likelihood"] == pytest.approx(own["log_likelihood"])
    gain = (result["log_likelihood"] - own["log_likelihood"]) / result["target_events"]
    assert fair["information_gain"] == pytest.approx(gain)
    assert f"Over smoothed seismicity it gains {gain:.2f}" in result["verdict"]
    # The swarm model's targets are mainshocks, so its baseline expects only those.
    assert evaluated("swarm")["smoothed_baseline"]["expected_events"] < 0.8 * own["expected_events"]


def test_with_no_past_there_is_no_baseline_and_with_no_targets_no_parts():
    model = USUAL | {"kind": "sup", "rate_per_km2_year": 1e-5, "history_start": 2001}
    result = quakecast.evaluate(model, CATALOGS, **TEST, targets={"min_mag": 8.9}).result
    assert result["smoothed_baseline"] is None and "nothing to smooth" in result["verdict"]
    assert set(result["log_likelihood_per_event"].values()) == {None}


def test_the_interval_by_blocks_covers_the_truth_where_bursts_fool_the_t_test():
    rng, span, mags = np.random.default_rng(0), Period(0, 1000 * DAY_US), (5, 9)
    outline = parse_model(USUAL | {"kind": "sup"}).region.outline()
    uniform, covered = Uniform(1e-7, MagnitudeLaw(1, mags), outline), []
    anywhere = make_events([2000] * 400, 42, 144)
    for _ in range(40):
        days = np.repeat(np.sort(rng.uniform(0, 1000, 40)), 10)
        targets = replace(anywhere, time_us=(days * DAY_US).astype(int))
        first, second = (Score(uniform, targets, span, mags) for _ in range(2))
        first.density = first.density * np.repeat(np.exp(rng.normal(0.3, 1, 40)), 10)
        tests = first.against(second)
        covered.append([tests[n][0] < 0.3 < tests[n][1] for n in ("interval", "block_interval")])
    by_events, by_blocks = np.mean(covered, axis=0)
    assert by_events < 0.7 and by_blocks >= 0.85
