"""Scores of probability maps, against scikit-learn, plain sums and simulation."""

from dataclasses import replace

import numpy as np
import orjson
import pytest
from sklearn.metrics import brier_score_loss, roc_auc_score, roc_curve

import quakecast
from quakecast.core.errors import InputError
from quakecast.core.time import DAY_US, parse_time
from quakecast.evaluation.blocks import Blocks, block_length
from quakecast.evaluation.roc import FALSE_ALARM_RATES, roc
from quakecast.experiments.sources import at_hand
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.study_file import load_study, run_study, write_study
from tests.support.activation import BOX, SMALL, catalogs, engine_of, near, poisson
from tests.support.shared import ROOT

_EVEN = poisson(9000)
# Crowded towards the west, so that there is something to rank.
EVENTS = replace(_EVEN, longitude=19.75 + 2.5 * ((_EVEN.longitude - 19.75) / 2.5) ** 3)
SPAN = {"start": 2000, "end": 2006}


def verify(events=EVENTS, settings=None, **keywords):
    keywords = SPAN | {"simulations": 200} | keywords
    return quakecast.verify(SMALL | (settings or {}), catalogs(events), **keywords).result


@pytest.mark.parametrize("levels", [2, 7, 10**6])
def test_roc_agrees_with_scikit_learn(levels):
    rng = np.random.default_rng(levels)
    values = rng.integers(levels, size=337).astype(float)
    struck = rng.random(337) < 0.05 + 0.2 * values / levels
    values[:30] = np.nan
    area, hit_rates = roc(values, struck)
    ranked = np.nan_to_num(values, nan=-1)
    assert area == pytest.approx(roc_auc_score(struck, ranked), abs=1e-12)
    assert hit_rates == pytest.approx(np.interp(FALSE_ALARM_RATES, *roc_curve(struck, ranked)[:2]))
    assert roc(values, struck & False) is None and roc(values, struck | True) is None


def test_intervals_allow_for_overlapping_periods():
    rng, times, sharing, trials = np.random.default_rng(0), 400, 5, 200
    covered = {1: 0, block_length(times, sharing): 0}
    for trial in range(trials):
        # Each target has a score that is 0.5 on average, and falls in five maps' periods.
        struck = rng.random(times) < 0.08
        sums = [
            np.convolve(one, np.ones(sharing), "same")
            for one in (struck * rng.random(times), struck)
        ]
        for length in covered:
            blocks = Blocks(times, length, 200, trial, 0.95)
            low, high = blocks.interval(blocks.ratios(*sums), sums[1] > 0)
            covered[length] += (low < 0.5 < high) / trials
    assert covered.pop(1) < 0.75 and 0.9 < covered.popitem()[1] < 0.995


def test_the_scores_are_those_of_the_issued_maps():
    result, engine = verify(), engine_of(EVENTS)
    starts = [parse_time(2000 + step / 20) for step in range(120)]
    periods = [engine.config.span_from(start) for start in starts]
    periods[-1] = replace(periods[-1], end_us=parse_time(2006))
    targets = EVENTS[EVENTS.mag >= 5].between(starts[0], parse_time(2006))
    areas, stated, happened, likelihood = [], [], [], 0.0
    for one, replaced_us in zip(
        engine.forecasts(periods, LocalWorkspace()), [*starts[1:], parse_time(2006)], strict=True
    ):
        grid, period = one.map.grid, one.period
        during = targets.between(period.start_us, period.end_us)
        if len(during):
            struck = np.isin(np.arange(25), grid.flat_cells(during.latitude, during.longitude))
            areas.append(roc_auc_score(struck, one.map.values.ravel()))
        stated += list(one.map.values.ravel())
        happened += [near(during, n, e).any() for n in grid.latitudes() for e in grid.longitudes()]
        per_day = one.rates.above() / ((period.end_us - period.start_us) / DAY_US)
        own = targets.between(period.start_us, replaced_us)
        density = (per_day / grid.row_areas_km2()[:, None]).ravel()
        likelihood += np.log(density[grid.flat_cells(own.latitude, own.longitude)]).sum()
        likelihood -= per_day.sum() * (replaced_us - period.start_us) / DAY_US

    assert result["auc"] == pytest.approx(np.mean(areas), abs=1e-12)
    assert result["auc_interval"][0] < result["auc"] < result["auc_interval"][1]
    assert result["brier_score"] == pytest.approx(brier_score_loss(happened, stated))
    assert result["log_likelihood"] == pytest.approx(likelihood)
    count, km2_days = len(targets), engine.config.region.outline().area_km2() * 2192
    uniform = count * np.log(count / km2_days) - count
    assert result["information_gain"] == pytest.approx((likelihood - uniform) / count)
    assert sum(row["forecasts"] for row in result["reliability"]) == len(stated)
    for row in result["reliability"]:
        own = (row["from"] <= np.array(stated)) & (np.array(stated) < row["to"])
        assert row["observed_frequency"] == pytest.approx(np.array(happened)[own].mean())
    assert np.shape(result["roc"]["bootstraps"]) == (100, 101)
    assert np.trapezoid(result["roc"]["hit_rate"], dx=0.01) == pytest.approx(
        result["auc"], abs=0.006
    )


def test_skill_is_found_only_where_the_past_is_no_guide():
    smaller = {"targets": {"min_mag": 4.3}, "end": 2010}
    steady = verify(**smaller)
    assert steady["skill"] is False and steady["baseline"]["auc"] > 0.6
    for scores in (steady, steady["baseline"]):
        assert scores["expected_events"] == pytest.approx(steady["target_events"], rel=0.2)
    later = EVENTS.time_us >= parse_time(1999)
    moved = verify(
        replace(EVENTS, longitude=np.where(later, 42 - EVENTS.longitude, EVENTS.longitude)),
        **smaller,
    )
    assert moved["skill"] is True and moved["baseline"]["auc"] < 0.5 < moved["auc"]


def test_a_circle_is_verified_on_the_margin_that_it_reads():
    inner = {"south": 10.75, "north": 11.25, "west": 20.25, "east": 20.75}
    result = verify(settings={"region": inner, "margin_km": 60}, step_years=1, horizon_days=365)
    targets = EVENTS[near(EVENTS, 11, 20.5) & (EVENTS.mag >= 5)]
    starts = [parse_time(year) for year in range(2000, 2006)]
    struck = sum(len(targets.between(start, start + 365 * DAY_US)) > 0 for start in starts)
    assert sum(row["events"] for row in result["reliability"]) == struck > result["target_events"]


def test_targets_in_null_cells_count_against_the_model():
    small_in_east = (EVENTS.longitude > 20.5) & (EVENTS.mag < 4.5)
    events = EVENTS[
        ~small_in_east & ((EVENTS.longitude <= 20.5) | (EVENTS.time_us > parse_time(2000)))
    ]
    given = {"settings": {"long_windows": "null"}, "targets": {"min_mag": 4.5}}
    lowest, skipped = (verify(events, null_cells=choice, **given) for choice in ("lowest", "skip"))
    assert lowest["unscored_targets"] > 0 and lowest["null_share"] > 0.3
    assert lowest["issue_times_with_targets"] > skipped["issue_times_with_targets"]
    assert lowest["log_likelihood"] == skipped["log_likelihood"] is not None
    assert any("there was no value" in warning for warning in lowest["warnings"])


@pytest.mark.parametrize("settings", [{"target_mag": 9.0}, {"history_start": 2009}])
def test_nothing_to_score_gives_nulls(settings):
    result = verify(settings=settings)
    assert result["auc"] is result["roc"] is result["information_gain"] is result["skill"] is None
    assert orjson.loads(orjson.dumps(result)) == result, "NaN would have become null"


def test_a_rate_model_is_verified_by_its_cells():
    model = {"kind": "sup", "catalog": "c", "region": BOX, "min_mag": 3, "target_mag": 4.5}
    model |= {"grid_step_deg": 0.25, "b_value": 1.0, "rate_per_km2_year": 2e-4}
    result = quakecast.verify(model, catalogs(EVENTS), horizon_days=200, **SPAN).result
    stated, happened, targets = [], [], EVENTS[EVENTS.mag >= 4.5]
    for start in range(parse_time(2000), parse_time(2006), 200 * DAY_US):
        end = min(start + 200 * DAY_US, parse_time(2006))
        span = {"start": np.datetime64(start, "us"), "end": np.datetime64(end, "us")}
        (one,) = quakecast.forecast(model, catalogs(EVENTS), **span)
        during, edges = targets.between(start, end), [(9.75, 12.25), (19.75, 22.25)]
        counts = np.histogram2d(during.latitude, during.longitude, 10, edges)[0]
        stated += list(-np.expm1(-one["values"].ravel()))
        happened += list(counts.ravel() > 0)
    assert result["brier_score"] == pytest.approx(brier_score_loss(happened, stated))
    assert result["auc"] == pytest.approx(0.5, abs=0.1) and result["auc_over_baseline"] < -0.1
    with pytest.raises(InputError, match="says nothing of other magnitudes"):
        quakecast.verify(model, catalogs(EVENTS), targets={"min_mag": 4}, **SPAN)


@pytest.mark.parametrize(
    ("call", "fields", "limit"),
    [
        (quakecast.series, {"step_years": 1e-6}, "max_windows"),
        (quakecast.verify, {"step_years": 1e-6}, "max_windows"),
        (quakecast.verify, {"simulations": 10**9}, "max_simulations"),
    ],
)
def test_oversized_requests_are_refused(call, fields, limit):
    with pytest.raises(InputError, match=limit):
        call(SMALL, catalogs(EVENTS), **SPAN, **fields)


def test_an_evaluation_is_not_held_to_limits_on_options_that_it_lacks():
    # Six years are 74 horizons, and 121 issue times at a verification's default step.
    limits = {"max_simulations": 100, "max_windows": 100}
    assert quakecast.evaluate(SMALL, catalogs(EVENTS), **SPAN, limits=limits).result["auc"]


def test_the_bundled_example_makes_its_report(tmp_path):
    taiwan = load_study(ROOT / "examples/taiwan_activation.toml", {})
    assert len(taiwan.all_models()["quiescence"].subregions) == 3
    study = load_study(ROOT / "examples/kuril_activation.toml", {})
    kept = {name: study.experiments[name] for name in ("fit", "series", "activation")}
    study = study.model_copy(update={"experiments": kept})
    read = {name: source.read() for name, source in study.catalogs.items()}
    finished = run_study(study, at_hand(read), LocalWorkspace(), lambda name: None)
    write_study(study, read, finished, tmp_path)
    drawn = {path.stem for path in tmp_path.rglob("*.png")}
    assert drawn == {
        "epicentres",
        "depths",
        "series",
        "series_japan",
        "series_kuril",
        "maps_1",
        "verification",
    }
    fitted, *_, verified = (one.outcome.result for one in finished.values())
    assert verified["config"]["f"] == fitted["parameters"]["f"]
    assert (
        not verified["in_sample"] and verified["verdict"] in (tmp_path / "report.html").read_text()
    )
