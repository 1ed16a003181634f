"""The performance factor of equation 4, through time."""

import math

import numpy as np

from quakecast.core.arrays import Json, Table, records
from quakecast.core.intensity import expected_in
from quakecast.core.time import DAY_US, Clock, day
from quakecast.models.swarm.intensity import SwarmIntensity
from quakecast.models.swarm.levels import Levels, factor, over_observed_rate
from quakecast.models.swarm.scoresheet import Scoresheet
from quakecast.models.swarm.sequences import times
from quakecast.models.swarm.simulation import UNRELATED

_MONTHS = Clock(12)
_MAX_PREDICTIONS, _PREDICTION_POINTS = 6, 41


def _curve(intensity: SwarmIntensity) -> Table:
    """Return the factors each month, and on both sides of each mainshock's entry."""
    span, config = intensity.span, intensity.config
    shocks, known_us, _ = intensity.entered()
    months = [_MONTHS.time_us(tick) for tick in _MONTHS.ticks(span)[1:]]
    ends = np.array([span.start_us, *months, span.end_us])
    time_us = np.unique(np.concatenate([ends, known_us, known_us + 1]))
    order = np.argsort(known_us, kind="stable")
    gains = np.log(intensity.density(shocks) / config.poisson_density(shocks.mag))[order]
    occurred = np.append(0, np.cumsum(gains))[np.searchsorted(known_us[order], time_us)]
    predicted = -intensity.predicted(span.start_us, time_us)
    unpredicted = config.poisson().expected(span.start_us, time_us)
    unpredicted -= intensity.unrelated(span.start_us, time_us)
    total = occurred + predicted + unpredicted
    return {
        "time": times(time_us),
        "performance_factor": factor(total),
        "log10_performance_factor": total / math.log(10),
        "occurrence_factor": factor(occurred),
        "non_occurrence_factor": factor(predicted + unpredicted),
        "non_occurrence_predicted": factor(predicted),
        "non_occurrence_unpredicted": factor(unpredicted),
    }


def _predictions(sheet: Scoresheet) -> Table:
    """Return equation 7 over magnitude and time, for the best-predicted related mainshocks."""
    intensity, config = sheet.intensity, sheet.intensity.config
    shocks, size = intensity.shocks, _PREDICTION_POINTS
    during = shocks.time_us >= intensity.span.start_us
    chosen = np.flatnonzero(during & (sheet.roles != UNRELATED))
    chosen = chosen[np.argsort(-intensity.scores["relatedness"][chosen])][:_MAX_PREDICTIONS]
    index = np.repeat(np.sort(chosen), size * size)
    along, up = np.tile(np.indices((size, size)).reshape(2, -1) / (size - 1), len(chosen))
    terms = sheet.terms[index]
    reach_us = np.minimum(10 ** terms["log_days"], 1e5) * DAY_US
    reach_us = 1.5 * np.maximum(reach_us, shocks.time_us[index] - terms["onset_us"])
    time_us = terms["onset_us"] + (along * reach_us).astype(np.int64)
    top = np.minimum(np.maximum(shocks.mag[index], terms["mag_mean"]) + 1, config.max_mag)
    mag = config.target_mag + up * (top - config.target_mag)
    return {
        "id": shocks.id[index],
        "time": times(time_us),
        "mag": mag,
        "magnitude_time_factor": sheet.magnitude_time_factor(terms, time_us, mag),
    }


def performance(intensity: SwarmIntensity) -> tuple[Json, dict[str, Table]]:
    config, span = intensity.config, intensity.span
    sheet, curve = Scoresheet(intensity), _curve(intensity)
    levels, mainshocks = Levels(config.accept_at, config.reject_at), sheet.mainshocks(span.start_us)
    final = {name: float(column[-1]) for name, column in curve.items() if name != "time"}
    ratio, count = final["performance_factor"], len(mainshocks["id"])
    poisson = expected_in(config.poisson(), span)
    rescaled = over_observed_rate(final["log10_performance_factor"] * math.log(10), count, poisson)
    related = int((mainshocks["role"] != "unrelated").sum())
    verdict = [levels.sentence(ratio, "the Poisson model", rescaled)]
    crossing = None
    for row in records({name: curve[name] for name in ("time", "performance_factor")}):
        if (decision := levels.decision(row["performance_factor"])) != "inconclusive":
            crossing = {"time": row["time"], "decision": decision}
            if decision != levels.decision(ratio):
                verdict.append(f"A test stopped on {row['time'][:10]} would {decision} it.")
            break
    if not len(sheet.columns):
        verdict.append(f"No swarm had closed by {day(span.end_us)}, so this tests theta_f alone.")
    if count:
        verdict.append(f"Mainshocks related to swarms: {related} of {count}.")
    else:
        verdict.append("No mainshock entered the test, so it rests on non-occurrence alone.")
    result = final | {
        "decision": levels.decision(ratio),
        "first_crossing": crossing,
        "accept_at": config.accept_at,
        "reject_at": config.reject_at,
        "factor_over_observed_rate": rescaled,
        "poisson_expected_events": poisson,
        "swarms": len(sheet.of_swarm),
        "clusters": len(sheet.columns),
        "related_mainshocks": related,
        "mainshocks": records(mainshocks),
        "pending_mainshocks": records(intensity.pending.during(span).table()),
        "verdict": " ".join(verdict),
    }
    return result, {
        "performance": curve,
        "mainshocks": mainshocks,
        "clusters": sheet.clusters(),
        "swarms": sheet.swarms(),
        "swarm_events": sheet.swarm_events(),
        "predictions": _predictions(sheet),
    }
