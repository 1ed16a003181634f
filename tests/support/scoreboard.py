"""Simulated catalogs whose true daily rates are known, scored as a replay scores them."""

import numpy as np
from scipy.signal import fftconvolve

from quakecast.core.events import Events
from quakecast.core.time import DAY_US, Period
from quakecast.evaluation.scoreboard.common_grid import Located
from quakecast.evaluation.scoreboard.jackknife import Jackknife, usual_block
from quakecast.evaluation.scoreboard.ranking import INFORMATION, Ranking, Steps

_BETA, _MAG_RANGE, _LAGS = 2.3, 3.0, np.arange(1, 3001.0)


def daily_etas(rng, days, per_day, branching, alpha):
    """Return each day's events and its true rate, in an ETAS whose offspring come on later days."""
    omori = _LAGS**-1.15 / (_LAGS**-1.15).sum()
    whole, weighted = (-np.expm1(-slope * _MAG_RANGE) / slope for slope in (_BETA, _BETA - alpha))
    days += len(_LAGS)
    day = rng.integers(days, size=rng.poisson(per_day * days))
    counts, productivity = np.zeros(days, np.int64), np.zeros(days)
    while len(day):
        excess = -np.log1p(-rng.random(len(day)) * whole * _BETA) / _BETA
        offspring = branching * np.exp(alpha * excess) * whole / weighted
        counts += np.bincount(day, minlength=days)
        productivity += np.bincount(day, offspring, days)
        day = np.repeat(day, rng.poisson(offspring))
        day = day + 1 + np.searchsorted(omori.cumsum(), rng.random(len(day)))
        day = day[day < days]
    rate = per_day + np.maximum(fftconvolve(productivity, np.append(0, omori))[:days], 0)
    return counts[len(_LAGS) :], rate[len(_LAGS) :]


def ranked(counts, rates):
    """Rank daily rates for one cell and bin. The last are the baseline."""
    day = np.repeat(np.arange(len(counts)), counts)
    events = Events(day.astype(object), day * DAY_US, *np.zeros((4, len(day))))
    periods = [Period(n * DAY_US, (n + 1) * DAY_US) for n in range(len(counts))]
    steps = Steps(periods, Located(events, 0 * day, 0 * day))
    tallies = {
        name: {"expected": rate, "in_bin": rate[day], "binary_log_score": rate}
        for name, rate in rates.items()
    }
    jackknife = Jackknife.of(len(counts), usual_block(len(counts), 1), 0.95)
    return Ranking(steps, tallies, [*rates][-1], [], jackknife)


def trials(runs, days, per_day, branching, alpha):
    """Return how often the true model ranks first, and its interval covers its long-run gain."""
    counts, true = daily_etas(np.random.default_rng(0), runs * days, per_day, branching, alpha)
    steady = counts.mean() * (1.2 + 0.6 * np.sin(np.arange(len(true))))
    gain = (counts * np.log(true / steady) - true + steady).sum() / counts.sum()
    first = covered = 0
    for own in np.arange(len(true)).reshape(runs, days):
        rates = {"high": 2 * true[own], "true": true[own], "steady": steady[own]}
        ranking = ranked(counts[own], rates)
        low, high = ranking.compare("true", "steady", INFORMATION)[1]
        first, covered = first + (ranking.order[0] == "true"), covered + (low <= gain <= high)
    return first / runs, covered / runs
