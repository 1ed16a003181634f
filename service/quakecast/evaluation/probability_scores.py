"""The scores of a verification, with block bootstrap intervals and a verdict."""

from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Floats, Json
from quakecast.evaluation.blocks import Blocks, ratio
from quakecast.evaluation.probabilities import BASELINE, BIN_EDGES, MODEL, MapTally, rate_tally
from quakecast.evaluation.roc import FALSE_ALARM_RATES

_CURVE_DECIMALS = 4


def _quotient(above: Floats, below: Floats) -> float | None:
    return float(above.sum() / below.sum()) if below.sum() > 0 else None


def scores_of(tally: MapTally, which: int, blocks: Blocks, bootstraps: int) -> Json:
    has_curve, areas = tally["has_curve"], tally["auc"][:, which]
    errors, cells = tally["squared_error"][:, which], tally["valued_cells"]
    # Rates are scored where and when there is a value, and so is the uniform model.
    rates, km2_days = rate_tally(tally, which), float(tally["scored_km2_days"].sum())
    return {
        "auc": _quotient(areas, has_curve),
        "auc_interval": blocks.interval(blocks.ratios(areas, has_curve), has_curve > 0),
        "roc": _curves(tally["hit_rates"][:, which], has_curve, blocks, bootstraps),
        "brier_score": _quotient(errors, cells),
        "reliability": _reliability(tally["bins"][:, which], blocks),
        "expected_events": rates.expected if km2_days else None,
        "log_likelihood": rates.log_likelihood if km2_days else None,
        "information_gain": rates.gain_over_uniform(km2_days),
    }


def _curves(hit_rates: Floats, has_curve: Floats, blocks: Blocks, bootstraps: int) -> Json | None:
    if not has_curve.any():
        return None
    curves = {
        "false_alarm_rate": FALSE_ALARM_RATES.tolist(),
        "hit_rate": (hit_rates.sum(axis=0) / has_curve.sum()).tolist(),
    }
    if not bootstraps:
        return curves
    # A resample may miss every target, though less than half do. Spare ones take their place.
    resampled = replace(blocks, resamples=3 * bootstraps + 30).ratios(hit_rates, has_curve[:, None])
    kept = resampled[np.isfinite(resampled[:, 0])][:bootstraps]
    return curves | {"bootstraps": kept.round(_CURVE_DECIMALS).tolist()}


def _reliability(bins: Floats, blocks: Blocks) -> list[Json]:
    forecasts, stated, events = bins.transpose(1, 0, 2)
    resampled = blocks.ratios(events, forecasts)
    return [
        {
            "from": float(BIN_EDGES[index]),
            "to": float(BIN_EDGES[index + 1]),
            "forecasts": int(forecasts[:, index].sum()),
            "events": int(events[:, index].sum()),
            "mean_probability": _quotient(stated[:, index], forecasts[:, index]),
            "observed_frequency": _quotient(events[:, index], forecasts[:, index]),
            "interval": blocks.interval(resampled[:, index], events[:, index] > 0),
        }
        for index in np.flatnonzero(forecasts.sum(axis=0))
    ]


def differences(tally: MapTally, blocks: Blocks) -> Json:
    """Return how the model differs from the baseline, on the same resamples of both."""
    has_curve, (errors, baseline_errors) = tally["has_curve"], tally["squared_error"].T
    gained, saved = tally["auc"][:, MODEL] - tally["auc"][:, BASELINE], baseline_errors - errors
    interval = blocks.interval(blocks.ratios(gained, has_curve), has_curve > 0)
    skills = blocks.ratios(saved, baseline_errors)
    return {
        "auc_over_baseline": _quotient(gained, has_curve),
        "auc_over_baseline_interval": interval,
        "brier_skill_score": _quotient(saved, baseline_errors),
        "brier_skill_interval": blocks.interval(skills, has_curve > 0),
        "skill": None if interval is None else interval[0] > 0,
    }


def areas_in_time(tally: MapTally) -> dict[str, Floats]:
    areas = ratio(tally["auc"], tally["has_curve"][:, None])
    return {"auc": areas[:, MODEL], "baseline_auc": areas[:, BASELINE]}


def verdict(result: Json, confidence: float) -> str:
    if result["auc"] is None:
        return "The maps cannot be scored, as none that has values has a target in its period."
    own, interval = f"{result['auc']:.2f}", result["auc_over_baseline_interval"]
    if result["auc_interval"]:
        own += " ({:.0%} interval {:.2f} to {:.2f})".format(confidence, *result["auc_interval"])
    if interval is None:
        finding = "The targets are too few to tell the two apart"
    elif interval[0] > 0:
        finding = "The model ranks places better than that map"
    elif interval[1] < 0:
        finding = "The model ranks places worse than that map"
    else:
        finding = "The model is not shown to rank places better than that map"
    if (skill := result["brier_skill_score"]) is not None:
        finding += f". The Brier skill score over that map is {skill:+z.3f}"
    return (
        f"The mean area under the ROC curve is {own} on {result['target_events']} targets, against "
        f"{result['baseline']['auc']:.2f} for a fixed map of past seismicity. {finding}."
    ) + " This is in-sample." * bool(result["in_sample"])
