"""CSEP's Poisson tests of whether the observed earthquakes could have come from a forecast.

They are those of Schorlemmer et al. (2007) and Zechar et al. (2010), as pyCSEP computes them.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import special

from quakecast.core.arrays import Floats, Ints, Json

Test = Literal["N", "L", "CL", "S", "M"]
_EVENTS_AT_ONCE = 500_000
# Catalogs that are equally likely must tie, in whatever order their terms were summed.
_TIE = 1e-11


def number_test(expected: float, observed: int, significance: float) -> Json:
    """The two-sided N-test: return the chances of at least and of at most the observed number."""
    at_least = float(special.pdtrc(observed - 1, expected)) if observed else 1.0
    at_most = float(special.pdtr(observed, expected))
    return {
        "statistic": observed,
        "expected": expected,
        "delta1": at_least,
        "delta2": at_most,
        "rejected": min(at_least, at_most) < significance / 2,
    }


def likelihood_test(
    test: Test,
    counts: Floats,
    cell: Ints,
    mag_bin: Ints,
    simulations: int,
    rng: np.random.Generator,
    significance: float,
    checkpoint: Callable[[], None] = lambda: None,
) -> Json | None:
    """Return the log-likelihood of the targets, and the share of simulations at or below it.

    `counts` is by cell and bin. L draws the number of events; CL, S and M fix it as observed.
    S sums over magnitude and M over cells, and both scale the forecast to the observed number. A
    test that needs an event and has none is None, and so is the statistic of an impossible catalog.
    """
    if test != "L" and not len(cell):
        return None
    rates, hit = counts.ravel(), cell * counts.shape[1] + mag_bin
    if test in ("S", "M"):
        rates, hit = (counts.sum(axis=1), cell) if test == "S" else (counts.sum(axis=0), mag_bin)
        rates = rates / (rates.sum() or 1.0) * len(hit)
    if not rates[hit].all():
        return {"statistic": None, "quantile": 0.0, "critical": None, "rejected": True}
    total = float(rates.sum())
    observed = float(_log_likelihoods(rates, total, np.array([len(hit)]), hit)[0])
    sizes = rng.poisson(total, simulations) if test == "L" else np.full(simulations, len(hit))
    cumulative, simulated = np.cumsum(rates), []
    runs = max(1, _EVENTS_AT_ONCE // max(1, int(sizes.max())))
    for start in range(0, simulations, runs):
        checkpoint()
        some = sizes[start : start + runs]
        # In (0, total], so that no draw lands on a bin whose rate is zero.
        drawn = np.searchsorted(cumulative, (1 - rng.random(some.sum())) * cumulative[-1])
        simulated.append(_log_likelihoods(rates, total, some, drawn))
    scores = np.concatenate(simulated)
    quantile = float((scores <= observed + _TIE * (1 + abs(observed))).mean())
    return {
        "statistic": observed,
        "quantile": quantile,
        "critical": float(np.quantile(scores, significance, method="inverted_cdf")),
        "rejected": quantile < significance,
    }


def _log_likelihoods(rates: Floats, total: float, sizes: Ints, hit: Ints) -> Floats:
    """Return the joint Poisson log-likelihood of catalogs whose events stand one after another.

    A catalog with no event keeps its place, and scores minus the total.
    """
    run = np.repeat(np.arange(len(sizes)), sizes)
    keys, events = np.unique(run * len(rates) + hit, return_counts=True)
    terms = events * np.log(rates[keys % len(rates)]) - special.gammaln(events + 1)
    return np.bincount(keys // len(rates), terms, len(sizes)).astype(np.float64) - total
