"""An ensemble's sums, fitted weights and simulated catalogs."""

from dataclasses import replace

import numpy as np
import pytest

import quakecast
from quakecast.core.events import Snapshot
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.simulations import Simulations
from quakecast.core.time import Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.ensemble.simulation import mixed
from quakecast.models.registry import load_model, parse_model, why_unavailable
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido

SUP = {"kind": "sup", "catalog": "c", "region": HOKKAIDO, "grid_step_deg": 0.5}
SUP |= {"min_mag": 4.95, "target_mag": 5.45, "margin_km": 0}
PPE = SUP | {"kind": "ppe", "ppe_d_km": 5, "ppe_a": 0.6, "ppe_s_per_km2": 0}
WIDE = PPE | {"ppe_d_km": 100, "ppe_a": 0.8}
BOTH = {"kind": "ensemble", "members": [PPE, WIDE]}
SPAN = {"start": 1995, "end": 2003}


@pytest.fixture(scope="module")
def catalogs():
    return {"c": quakecast.read_catalog(as_csv(hokkaido()))}


@pytest.mark.parametrize("free", [["weights"], ["weights", "scale"]])
def test_fitted_weights_maximise_the_likelihood_that_evaluate_gives(catalogs, free):
    fit = quakecast.fit(BOTH, catalogs, **SPAN, free=free).result
    weights = np.array(fit["parameters"]["weights"])
    assert fit["converged"]
    if "scale" in free:
        assert fit["expected_events"] == pytest.approx(fit["target_events"], rel=1e-4)
    else:
        assert weights.sum() == pytest.approx(1) and weights.min() > 0.01
    towards = weights if "scale" in free else np.array([1, -1])
    best, *near = (
        quakecast.evaluate(fit["config"] | {"weights": weights + step * towards}, catalogs, **SPAN)
        for step in (0, -0.01, 0.01)
    )
    assert best.result["log_likelihood"] == pytest.approx(fit["log_likelihood"])
    assert all(one.result["log_likelihood"] < fit["log_likelihood"] for one in near)
    assert any(text.startswith("In-sample") for text in best.result["warnings"])


def test_weights_fitted_on_forecasts_are_best_in_the_replay_of_those(catalogs):
    yearly = BOTH | {"fit_on": "forecasts", "horizon_days": 365}
    fitted = quakecast.fit(yearly, catalogs, **SPAN).result["config"]
    weight = fitted["weights"][0]
    models = {"fitted": fitted, "ppe": PPE, "wide": WIDE}
    for name, near in ("less", weight - 0.01), ("more", weight + 0.01):
        models[name] = {"kind": "ensemble", "members": ["ppe", "wide"], "weights": [near, 1 - near]}
    first, *others = quakecast.replay(models, catalogs, **SPAN, step_days=365).result["ranking"]
    assert (first["model"], first["in_sample"]) == ("fitted", True)
    assert all(row["information_gain"] < 0 and not row["in_sample"] for row in others)


@pytest.mark.parametrize("weights", [[0.6, 0.4], [0.3, 0.2], [1.5, 1.0]])
def test_simulated_catalogs_have_the_sum_s_mean_and_keep_a_member_s_clustering(weights):
    period, count = Period(parse_time(2003), parse_time(2004)), 4000
    config = parse_model(PPE)
    engine = config.engine({"catalog": Snapshot.of("c", hokkaido())})
    (smooth,) = engine.forecasts([period], LocalWorkspace())
    # Every tenth catalog holds 30 events at one place.
    run = np.repeat(np.arange(0, count, 10), 30)
    columns = (np.full(len(run), value) for value in (period.start_us, 39.1, 141.1, 6.0))
    catalogs = Simulations(count, SimulatedCatalogs(run, *columns), np.full(len(run), 12.0))
    each, rng = [replace(smooth, catalogs=catalogs), smooth], np.random.default_rng(0)
    found = mixed(rng, each, np.array(weights), 10, config.region.outline())
    events, is_cluster = found.events, found.events.latitude == 39.1
    assert found.count == count and (np.diff(events.run) >= 0).all()
    clustered = found.counts(is_cluster)
    assert clustered.mean() == pytest.approx(3 * weights[0], rel=0.1)
    assert clustered.var() > 5 * clustered.mean()
    cells = smooth.map.grid.flat_cells(events.latitude, events.longitude)[~is_cluster]
    expected = weights[1] * count * smooth.map.values.ravel()
    deviations = (np.bincount(cells, minlength=expected.size) - expected) / np.sqrt(expected + 1)
    assert abs(deviations).max() < 5 and len(cells) == pytest.approx(expected.sum(), rel=0.05)
    assert mixed(rng, [smooth, smooth], np.array(weights), 10, config.region.outline()) is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"members": [PPE, SUP | {"grid_step_deg": 1}]}, r"grid_step_deg \(0.5 and 1.0\)"),
        ({"members": [PPE, SUP | {"region": HOKKAIDO | {"north": 44}}]}, "differ in region"),
        ({"members": [PPE, SUP | {"target_class": "slab"}]}, "target_class"),
        ({"members": [PPE, SUP | {"kind": "activation"}]}, "only rates can be added"),
        ({"members": [PPE, "other"]}, "no model 'other'"),
        ({"members": [PPE, 3]}, "valid dictionary"),
        ({"members": []}, "1 to 20"),
        ({"weights": [1]}, "2 members and 1 weights"),
        ({"weights": [0, 0]}, "all zero"),
        ({"weights": [-1, 2]}, "greater than or equal to 0"),
        ({"target_mag": 6.05}, "takes target_mag from its members"),
    ],
)
def test_members_that_do_not_fit_together_are_refused(changes, words):
    with pytest.raises(quakecast.QuakecastError, match=words):
        parse_model(BOTH | changes)


def test_a_member_whose_plug_in_is_gone_leaves_the_ensemble_readable():
    stored = parse_model(BOTH).model_dump(mode="json")
    stored["members"][1]["config"]["kind"] = "gone"
    stored["members"][1]["package"] = {"name": "quakecast-gone", "version": "1"}
    loaded = load_model(stored, {"name": "quakecast", "version": "0"})
    assert "needs package 'quakecast-gone'" in why_unavailable(loaded)
    assert loaded.model_dump(mode="json") == stored
