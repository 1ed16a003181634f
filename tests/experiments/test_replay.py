"""A replay against the same forecasts issued one by one, and what it stores."""

from typing import ClassVar, Literal

import csep
import numpy as np
import pytest
from csep.core import poisson_evaluations
from csep.core.catalogs import CSEPCatalog

import quakecast
from quakecast.core.time import DAY_US, iso, parse_time
from quakecast.plugin import RateModel
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido

SUP = {"kind": "sup", "catalog": "c", "region": HOKKAIDO, "grid_step_deg": 0.5}
SUP |= {"min_mag": 4.95, "target_mag": 5.45, "max_depth_km": 700, "margin_km": 0}
MODELS = {
    "sup": SUP,
    "ppe": SUP | {"kind": "ppe"},
    "eepas": SUP | {"kind": "eepas", "b_value": 1.2},
}
START_US = parse_time("2003-08-01")
YEARS = {"start": 2000, "end": 2009, "step_days": 100}


@pytest.fixture(scope="module")
def catalogs():
    return {"c": quakecast.read_catalog(as_csv(hokkaido()))}


def rows(outcome):
    return {row["model"]: row for row in outcome.result["ranking"]}


def write_csep(path, forecast, share=1.0):
    grid, edges = forecast["grid"], forecast["mag_edges"]
    row, column, mag_bin = np.indices(forecast["rates"].shape).reshape(3, -1)
    step, ones = grid["step_deg"], np.ones(len(row))
    west, south = grid["west"] + step * (column - 0.5), grid["south"] + step * (row - 0.5)
    box = west, west + step, south, south + step, 0 * ones, 700 * ones
    rates = share * forecast["rates"].ravel()
    np.savetxt(path, np.array([*box, edges[mag_bin], edges[mag_bin + 1], rates, ones]).T)
    return path


def test_a_replay_equals_its_forecasts_issued_one_by_one_and_scored_by_pycsep(catalogs, tmp_path):
    end_us, events = START_US + 120 * DAY_US, hokkaido()
    span = {"start": iso(START_US), "end": iso(end_us)}
    found = quakecast.replay(MODELS, catalogs, **span, step_days=30, horizon_days=70)
    sums = {name: np.zeros(6) for name in MODELS}
    for start_us in range(START_US, end_us, 30 * DAY_US):
        until_us = min(start_us + 70 * DAY_US, end_us)
        during = events.between(start_us, until_us)
        listed = zip(*(c.tolist() for c in vars(during).values()), strict=True)
        for name, model in MODELS.items():
            (one,) = quakecast.forecast(model, catalogs, start=iso(start_us), end=iso(until_us))
            theirs = csep.load_gridded_forecast(str(write_csep(tmp_path / "f.dat", one)))
            if name == "sup":
                seen = CSEPCatalog(data=[(i, t // 1000, *rest) for i, t, *rest in listed])
                seen = seen.filter("magnitude >= 5.45").filter_spatial(theirs.region)
            test = poisson_evaluations.likelihood_test(theirs, seen, num_simulations=1)
            chance, struck = 1 - np.exp(-theirs.spatial_counts()), seen.spatial_counts() > 0
            in_cells = seen.spatial_counts() @ np.log(theirs.spatial_counts() / theirs.event_count)
            binary = np.log(np.where(struck, chance, 1 - chance)).sum()
            brier = ((chance - struck) ** 2).mean() / 4
            counts = theirs.event_count, seen.event_count
            sums[name] += test.observed_statistic, *counts, binary, brier, in_cells
    fields = "log_likelihood", "expected_events", "target_events", "binary_log_score", "brier_score"
    for name, row in rows(found).items():
        gain, *_, place = (sums[name] - sums["sup"]) / sums[name][2]
        assert [row[field] for field in fields] == pytest.approx(sums[name][:5], rel=1e-6)
        # An issued EEPAS forecast holds its bins to five digits.
        assert row["information_gain"] == pytest.approx(gain, abs=1e-5)
        assert row["gain_parts"]["place"] == pytest.approx(place)
        assert sum(row["gain_parts"].values()) == pytest.approx(row["information_gain"])
        assert (abs(row["gain_parts"]["magnitude"]) > 1e-9) == (name == "eepas")
        for table in ("steps", "map"):
            nats = found.tables[table][f"gain/{name}"].sum()
            assert nats == pytest.approx(row["information_gain"] * row["target_events"], abs=1e-9)
    assert list(rows(found)) == sorted(MODELS, key=lambda name: -sums[name][0])
    assert found.result["largest_sequence"]["mainshock"]["time"].startswith("2003-09-25")
    assert 10 < found.result["target_events"] <= sums["sup"][2]


class Counted(RateModel):
    """Notes each forecast that it is asked for."""

    calls: ClassVar[list] = []
    kind: Literal["counted"] = "counted"
    per_day: float = 1e-4

    def expected_events(self, past, history, period):
        assert past.time_us.max() < period.start_us
        self.calls.append((self.per_day, period.start_us))
        return np.full(self.grid().shape, self.per_day * period.days)


def counted(**changes):
    return Counted(**{name: SUP[name] for name in SUP if name != "kind"} | changes)


def test_only_a_new_day_a_new_model_or_a_changed_past_is_computed(catalogs, tmp_path):
    def replayed(days, models, catalogs=catalogs, cache=tmp_path):
        Counted.calls.clear()
        span = {"start": iso(START_US), "end": iso(START_US + days * DAY_US)}
        return quakecast.replay(models, catalogs, **span, cache=cache), len(Counted.calls)

    one, two = {"a": counted()}, {"a": counted(), "b": counted(per_day=1e-3)}
    assert replayed(40, one)[1] == 40
    # Far enough to fill a chunk.
    assert [replayed(days, one)[1] for days in range(41, 75)] == [1] * 34
    kept, calls = replayed(74, two)
    assert calls == 74 and {per_day for per_day, _ in Counted.calls} == {1e-3}
    afresh = replayed(74, two, cache=None)[0]
    assert rows(kept)["b"]["information_gain"] == pytest.approx(
        rows(afresh)["b"]["information_gain"]
    )
    events = hokkaido()
    revised = {"c": quakecast.read_catalog(as_csv(events[events.mag < 8.1]))}
    assert replayed(74, one, revised)[1] and min(Counted.calls)[1] < parse_time("2003-09-26")


def test_other_grids_are_compared_on_what_they_share_or_refused(catalogs, tmp_path):
    part = {"south": 41, "north": 44, "west": 143, "east": 146}
    ppe = SUP | {"kind": "ppe"}
    fine = ppe | {"grid_step_deg": 0.25, "mag_bin": 0.05}
    (year,) = quakecast.forecast(SUP | {"rate_per_km2_year": 1e-5}, catalogs, start=1999, end=2000)
    path = write_csep(tmp_path / "steady.dat", year)
    models = {"ppe": ppe, "fine": fine, "file": {"file": path, "start": 1999, "end": 2000}}
    models["sup"] = SUP | {"rate_per_km2_year": 1e-5}
    models["part"] = SUP | {"region": part, "target_mag": 5.95}
    found = quakecast.replay(models, catalogs, **YEARS)
    ranked, events = rows(found), hokkaido().between(parse_time(2000), parse_time(2009))
    within = (abs(events.latitude - 42.5) < 1.5) & (abs(events.longitude - 144.5) < 1.5)
    assert ranked["ppe"]["target_events"] == (within & (events.mag >= 5.95)).sum()
    assert found.result["grid"] | part | {"cells": 36, "min_mag": 5.95} == found.result["grid"]
    assert ranked["fine"]["information_gain"] == pytest.approx(0, abs=1e-3)
    assert ranked["file"]["log_likelihood"] == pytest.approx(ranked["sup"]["log_likelihood"])
    assert any("'ppe' is scored only where all" in text for text in found.result["warnings"])
    elsewhere = {"south": 0, "north": 1, "west": 0, "east": 1}
    for changes, request, words in [
        ({"region": elsewhere}, {}, "do not overlap"),
        ({"target_mag": 3, "min_mag": 3, "max_mag": 5}, {}, "they share none"),
        ({}, {"targets": {"min_mag": 4.95}}, "nothing below 5.45"),
        ({"target_class": "slab"}, {}, "differ in .*target_class"),
        ({}, {"step_days": 0.01}, "max_replay_steps"),
        ({}, {"as_known": True}, "a file has none"),
        ({}, {"end": 2015}, "is missing"),
    ]:
        with pytest.raises(quakecast.QuakecastError, match=words):
            quakecast.replay({"a": SUP, "b": SUP | changes}, catalogs, **YEARS | request)


def test_a_refit_reads_the_past_alone_and_clears_the_in_sample_label(catalogs):
    late = quakecast.fit(SUP, catalogs, start=1985, end=2005).result["config"]
    models = {"counted": counted(), "late": late}
    assert "In-sample" in rows(quakecast.replay(models, catalogs, **YEARS))["late"]["verdict"]
    found = quakecast.replay(models, catalogs, **YEARS, refit_days=1000)
    assert not rows(found)["late"]["in_sample"]
    refits = found.result["sources"]["late"]["refits"]
    assert len(refits) == 4
    refitted = quakecast.fit(SUP, catalogs, start=1985, end=refits[2]["time"]).result["config"]
    starts = found.tables["steps"]["start"].astype(int).tolist()
    (issued,) = quakecast.forecast(refitted, catalogs, start=iso(starts[25]), end=iso(starts[26]))
    assert found.tables["steps"]["expected_events/late"][25] == pytest.approx(
        issued["values"].sum()
    )


def test_probabilities_rank_by_binary_scores_and_alarms_by_the_baseline_s_weight(catalogs):
    shared = {"catalog": "c", "region": HOKKAIDO, "min_mag": 4.95, "max_depth_km": 700}
    alarm = QUICK | {"kind": "quiescence", "catalog": "c", "step_years": 1, "ta_years": 2}
    alarm |= {"declustering": "none", "aftershock_mask": False, "tq_years": 11}
    activation = shared | {"kind": "activation", "target_mag": 5.45, "grid_step_deg": 0.5}
    activation["max_mag"] = 9.05
    activation |= {"grid_alignment": "edges", "b_value": 1, "radius_km": 80, "history_start": 1985}
    models = {"ppe": MODELS["ppe"], "activation": activation, "alarm": alarm}
    span = {"start": 2003, "end": 2004}
    found = quakecast.replay(models, catalogs, **span, step_days=365)
    ranked = rows(found)
    assert found.result["ranked_by"] == "binary_log_gain"
    assert ranked["activation"]["information_gain"] is None
    (base,), (alarms,) = (quakecast.forecast(models[n], catalogs, **span) for n in ("ppe", "alarm"))
    (own,) = quakecast.forecast(activation | {"horizon_days": 365}, catalogs, **span)
    filled = np.where(np.isnan(own["values"]), base["values"], own["rates"].sum(axis=2))
    assert ranked["activation"]["expected_events"] == pytest.approx(filled.sum())
    # The baseline's weight, at random places.
    rng, grid = np.random.default_rng(0), alarms["grid"]
    cell = rng.choice(filled.size, 100_000, p=base["values"].ravel() / base["values"].sum())
    places = (np.array(np.divmod(cell, 14)) + rng.random((2, len(cell)))) * 0.5 + [[39], [141]]
    at = np.rint((places - [[grid["south"]], [grid["west"]]]) / grid["step_deg"]).astype(int)
    (point,) = found.result["alarms"]
    assert 0.05 < point["alarm_fraction"] < 0.95
    assert point["alarm_fraction"] == pytest.approx(np.nanmean(alarms["values"][*at]), abs=0.02)
    assert point["hits"] + point["misses"] + point["undecidable"] == found.result["target_events"]
    assert list(found.figures()) == ["cumulative", "pairs", "calibration", "map", "molchan"]
