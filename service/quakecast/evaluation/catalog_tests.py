"""CSEP's catalog-based tests (Savran et al. 2020), as pyCSEP computes them.

Each ranks a statistic of the observed earthquakes among those of the simulated catalogs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from quakecast.core.arrays import Array, Floats, Ints, Json

TESTS = "N", "S", "M", "PL"
# Catalogs that are alike must tie, in whatever order their terms were summed.
_TIE = 1e-11


class Binned(NamedTuple):
    """Events by their catalog, cell and magnitude bin."""

    run: Ints
    cell: Ints
    mag_bin: Ints


def _ranked(observed: float, simulated: Array) -> Json:
    slack = _TIE * (1 + abs(observed))
    return {
        "statistic": observed,
        "delta1": float((simulated >= observed - slack).mean()),
        "delta2": float((simulated <= observed + slack).mean()),
    }


def _magnitude_distances(events: Binned, union: Floats, observed: int) -> Floats:
    """Return each non-empty catalog's squared distance from the union, in log histograms."""
    usual = np.log10(observed * union + 1)
    keys, counts = np.unique(events.run * len(union) + events.mag_bin, return_counts=True)
    (run, mag_bin), sizes = np.divmod(keys, len(union)), np.bincount(events.run)
    own = np.log10(observed * counts / sizes[run] + 1)
    # Only the bins that hold events differ from an empty histogram.
    changes = np.bincount(run, (own - usual[mag_bin]) ** 2 - usual[mag_bin] ** 2)
    distances: Floats = (usual @ usual + changes)[sizes > 0]
    return distances


def catalog_tests(simulated: Binned, count: int, observed: Binned, significance: float) -> Json:
    """Return the number, spatial, magnitude and pseudo-likelihood tests of `count` catalogs.

    The last three are None without events. As in pyCSEP, S and PL leave out the targets in cells
    that no simulation reached; `unsampled_targets` counts those.
    """
    sizes, total = np.bincount(simulated.run, minlength=count), len(simulated.run)
    number = _ranked(len(observed.run), sizes) | {"expected": total / count}
    number["rejected"] = min(number["delta1"], number["delta2"]) < significance / 2
    rates = np.bincount(simulated.cell, minlength=observed.cell.max(initial=0) + 1) / count
    at_targets = rates[observed.cell][rates[observed.cell] > 0]
    tests: Json = dict.fromkeys(TESTS) | {"N": number}
    if len(at_targets):
        logs, own = (
            np.bincount(simulated.run, np.log(rates[simulated.cell]), count),
            np.log(at_targets),
        )
        mean = total / count
        per_event = logs[sizes > 0] / sizes[sizes > 0]
        tests["S"] = _ranked(float(own.mean() - np.log(mean)), per_event - np.log(mean))
        tests["PL"] = _ranked(float(own.sum() - mean), logs - mean)
        for name in ("S", "PL"):
            tests[name]["rejected"] = tests[name]["delta2"] < significance
    if total and len(observed.run):
        union = np.bincount(simulated.mag_bin, minlength=observed.mag_bin.max() + 1) / total
        own, others = (
            _magnitude_distances(e, union, len(observed.run)) for e in (observed, simulated)
        )
        tests["M"] = _ranked(float(own[0]), others)
        tests["M"]["rejected"] = tests["M"]["delta1"] < significance
    return tests | {"unsampled_targets": len(observed.run) - len(at_targets)}


def calibration_test(
    results: Sequence[Json | None], rng: np.random.Generator, significance: float
) -> Json | None:
    """Return the Kolmogorov-Smirnov test of whether many forecasts' quantiles are uniform.

    Ties, as when most days have no target, make pyCSEP's test reject even a true forecast. So
    `rejected` rests on quantiles that are drawn evenly within each tie (Czado et al. 2009).
    """
    if not (ranks := [(1 - one["delta1"], one["delta2"]) for one in results if one]):
        return None
    below, at_most = np.array(ranks).T
    plain = stats.kstest(at_most, "uniform")
    untied = stats.kstest(below + rng.random(len(ranks)) * (at_most - below), "uniform")
    return {
        "forecasts": len(ranks),
        "statistic": float(plain.statistic),
        "p_value": float(plain.pvalue),
        "randomised_p_value": float(untied.pvalue),
        "rejected": bool(untied.pvalue < significance),
    }
