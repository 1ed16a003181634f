"""What a plug-in's method is given, what is made of its answer, and how it is scored."""

import math
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pytest
from pydantic import Field

import quakecast
from quakecast.core.time import parse_time
from quakecast.models.plugin.config import RateModel
from quakecast.models.registry import load_model, runnable
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.shared import ROOT

SETTINGS = {"catalog": "c", "region": HOKKAIDO, "grid_step_deg": 1, "min_mag": 4.95}
CATALOGS = {"c": quakecast.read_catalog(as_csv(hokkaido()))}


def model_of(method, **settings):
    class Model(RateModel):
        kind: Literal["mine"] = "mine"
        algorithm_version: ClassVar[int] = settings.pop("algorithm_version", 1)
        expected_events = method

    return Model(**SETTINGS | settings)


def even(self, past, history, period):
    return self.cell_areas_km2() * period.days * 1e-8


def test_it_is_given_the_past_alone_in_arrays_of_its_own():
    seen = []

    def spy(self, past, history, period):
        assert history.end_us == period.start_us and past.mag.base is None
        seen.append((period.start_us, past.checksum()))
        past.mag[:] = 0
        return even(self, past, history, period)

    model = model_of(spy, horizon_days=100)
    quakecast.evaluate(model, CATALOGS, start=2003, end=2004)
    assert len(seen) == 4
    for start_us, checksum in seen:
        assert checksum == model.select(hokkaido()).before(start_us).checksum()


def test_an_even_rate_scores_as_the_closed_form_has_it():
    model = model_of(even, horizon_days=100, target_mag=5.95)
    result = quakecast.evaluate(model, CATALOGS, start=2003, end=2005).result
    area_km2 = 6371**2 * math.radians(7) * np.diff(np.sin(np.radians([39, 45])))[0]
    expected = 1e-8 * area_km2 * 731 * (1 - 10**-3.1)
    lower = np.floor(np.array([t["mag"] for t in result["targets"]]) * 10 - 59.5 + 1e-6) / 10
    densities = 1e-8 * (10**-lower - 10 ** -(lower + 0.1)) / 0.1
    assert len(lower) == 10 and result["likelihood"] == "issued"
    assert result["expected_events"] == pytest.approx(expected)
    assert result["log_likelihood"] == pytest.approx(np.log(densities).sum() - expected)
    upper = quakecast.evaluate(model, CATALOGS, start=2003, end=2005, targets={"min_mag": 6.95})
    assert upper.result["expected_events"] == pytest.approx(
        1e-8 * area_km2 * 731 * (0.1 - 10**-3.1)
    )


def test_counts_by_magnitude_bin_are_kept_as_they_are():
    model = model_of(lambda self, *_: np.ones((6, 7, 1)) * [3, 2], mag_bin=2)
    (forecast,) = quakecast.forecast(model, CATALOGS, start=2003)
    assert (forecast["rates"] == [3, 2]).all() and (forecast["values"] == 5).all()


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda self, *_: np.ones(42), r"shape \(42,\).* \(6, 7\)"),
        (lambda self, *_: -np.ones((6, 7)), "negative"),
        (lambda self, *_: np.full((6, 7), np.nan), "NaN"),
        (lambda self, *_: 1 / 0, "kind 'mine' failed: ZeroDivisionError"),
    ],
)
def test_a_wrong_answer_is_refused_with_its_cause(method, words):
    with pytest.raises(quakecast.QuakecastError, match=words):
        quakecast.forecast(model_of(method), CATALOGS, start=2003)


@pytest.mark.parametrize(
    ("settings", "mistyped", "words"),
    [
        ({}, "1200", "has a gap: no events from 1200"),
        ({"min_mag": 3}, None, "above min_mag = 3"),
        ({"max_mag": 7.05}, None, "max_mag (7.05) or more are no targets"),
    ],
)
def test_it_gets_the_catalog_warnings_of_a_built_in_model(settings, mistyped, words):
    frame = pd.DataFrame(hokkaido().table())
    if mistyped:
        frame.loc[0, "time"] = np.datetime64(mistyped)
    years = {"start": 2003, "end": 2005}
    found = quakecast.evaluate(model_of(even, **settings), {"c": frame}, **years).result["warnings"]
    assert words in " ".join(found)
    assert not quakecast.evaluate(model_of(even), CATALOGS, **years).result["warnings"]


def test_what_it_cannot_do_is_refused():
    with pytest.raises(quakecast.QuakecastError, match="no intensity"):
        quakecast.simulate(model_of(even), CATALOGS, start=2003, end=2004)
    with pytest.raises(quakecast.QuakecastError, match=r"36,500 forecasts.*max_windows"):
        quakecast.evaluate(model_of(even, horizon_days=0.01), CATALOGS, start=2003, end=2004)


def test_a_sweep_reuses_scores_only_of_the_same_algorithm_version(tmp_path):
    def swept(factor, version):
        model = model_of(lambda *given: factor * even(*given), algorithm_version=version)
        asked = {"start": 2003, "end": 2004, "parameters": {"b_value": [1]}, "cache": tmp_path}
        return quakecast.sweep(model, CATALOGS, **asked).result["best"]["expected_events"]

    first = swept(1, 1)
    assert swept(2, 1) == first and swept(2, 2) == pytest.approx(2 * first)


def test_settings_may_have_an_alias_and_any_type_that_json_can_hold():
    class Model(RateModel):
        kind: Literal["mine"] = "mine"
        decay: float = Field(default=1, alias="lambda")
        weights: dict[float, float] = Field(default={5.0: 1.0})

        def expected_events(self, *given):
            return self.decay * even(self, *given)

    asked = {"start": 2003, "end": 2004, "parameters": {"lambda": [1, 2]}}
    result = quakecast.sweep(Model(**SETTINGS), CATALOGS, **asked).result
    once, twice = (row["expected_events"] for row in result["models"])
    assert twice == pytest.approx(2 * once)
    assert Model(**result["config"]) == Model(**SETTINGS)


def test_scores_on_other_targets_or_of_other_likelihoods_come_with_a_warning():
    def warned(call, **asked):
        result = call(model_of(even), CATALOGS, start=2003, end=2005, **asked).result
        return " ".join(result["warnings"])

    assert "other targets" in warned(quakecast.sweep, parameters={"target_mag": [5.95, 6.45]})
    assert not warned(quakecast.sweep, parameters={"b_value": [0.9, 1]})
    ppe = SETTINGS | {"kind": "ppe", "max_depth_km": 60}
    assert "likelihoods differ" in warned(quakecast.compare, against=ppe)
    assert not warned(quakecast.compare, against=model_of(even, b_value=0.9))


def test_a_stand_in_keeps_settings_that_our_own_limits_would_refuse():
    stored = model_of(even).model_dump(mode="json") | {"b_value": 9.0, "shape": [1, 2]}
    stand_in = load_model(stored, {"name": "mine", "version": "2"})
    assert stand_in.model_dump(mode="json") == stored
    assert stand_in.period_at(parse_time(2003)).days == 365
    with pytest.raises(quakecast.QuakecastError, match="package 'mine' 2, which is missing"):
        runnable(stand_in)


def test_the_model_of_the_docs_runs_as_it_is_written(capsys):
    page = (ROOT / "docs" / "plugins.md").read_text()
    exec(page.partition("```python")[2].partition("```")[0], {"__name__": "docs"})
    assert "nats per target" in capsys.readouterr().out
