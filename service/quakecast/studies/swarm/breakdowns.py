"""Summaries of simulated catalogs, after Figures 6 to 10 of Evison and Rhoades (1999)."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import logsumexp

from quakecast.core.arrays import (
    Array,
    Floats,
    Ints,
    Json,
    Table,
    finite_or_none,
    stacked,
    table_of,
)
from quakecast.core.intensity import Mags
from quakecast.models.swarm.levels import Levels, factor
from quakecast.models.swarm.simulation import ROLES
from quakecast.studies.swarm.ratio import Runs

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
BOX = {"lowest": 0, "lower_quartile": 25, "median": 50, "upper_quartile": 75, "highest": 100}
# Catalogs with no event have the same ratio but for rounding.
_TIE = 1e-9
_DISTANCES_KM = np.arange(0.0, 501.0, 10.0)


def percentile_of(values: Floats, among: Floats) -> Floats:
    """Return the percentage of some log ratios that lie below each value. A tie counts half."""
    if not len(among):
        return np.full(len(values), np.nan)
    ordered = np.sort(among)
    ranks = np.searchsorted(ordered, values - _TIE) + np.searchsorted(ordered, values + _TIE)
    return 50.0 * ranks / len(among)


def p_value(real: Runs, null: Runs) -> float:
    """Return the Monte Carlo chance that the null does as well as the real catalog."""
    return (1 + int((null.final >= real.final[0] - _TIE).sum())) / (1 + len(null.final))


def _mean(log_ratios: Floats) -> Floats:
    return factor(logsumexp(log_ratios, axis=0) - math.log(len(log_ratios)))


def summary(runs: Runs, real: Runs, levels: Levels) -> Json:
    ratios, count = factor(runs.final), len(runs.final)
    alike = runs.final[runs.count == real.count[0]]
    quantiles = factor(np.percentile(runs.final, PERCENTILES)).tolist()
    return {
        "mean": float(_mean(runs.final)),
        "mean_error": float(ratios.max() * np.std(ratios / ratios.max()) / math.sqrt(count)),
        "percentiles": dict(zip(map(str, PERCENTILES), quantiles, strict=True)),
        "above_one": float((runs.final > _TIE).mean()),
        "accepted": float((ratios >= levels.accept_at).mean()),
        "rejected": float((ratios <= levels.reject_at).mean()),
        "ever_accepted": float((factor(runs.highest) >= levels.accept_at).mean()),
        "ever_rejected": float((factor(runs.lowest) <= levels.reject_at).mean()),
        "mean_events": float(runs.count.mean()),
        "expected_events": float(runs.expected.mean()),
        "real_percentile": float(percentile_of(real.final, runs.final)[0]),
        "runs_of_same_count": len(alike),
        "real_percentile_of_same_count": finite_or_none(percentile_of(real.final, alike)[0]),
    }


def _boxes(groups: list[tuple[Json, Floats]], size: str) -> Table:
    rows = []
    for names, log_ratios in groups:
        if len(log_ratios):
            values = factor(np.percentile(log_ratios, list(BOX.values()))).tolist()
            rows.append(names | {size: len(log_ratios)} | dict(zip(BOX, values, strict=True)))
    return table_of(rows)


def _by_source(parts: Mapping[str, Table]) -> Table:
    sizes = [len(next(iter(part.values()))) for part in parts.values()]
    return {"under": np.repeat(np.array(list(parts), object), sizes)} | stacked([*parts.values()])


def _share_up_to(values: Array, limits: Floats) -> Floats:
    if not len(values):
        return np.full(len(limits), np.nan)
    return np.searchsorted(np.sort(values), limits + _TIE) / len(values)


def breakdowns(
    sets: Mapping[str, Runs], real: Runs, times_us: Ints, mags: Mags
) -> dict[str, Table]:
    """Return the tables of both sets of simulations. One that would be empty is left out."""
    time, every = times_us.astype("datetime64[us]"), {**sets, "real": real}
    bands, finals = {}, {}
    for name, runs in sets.items():
        quantiles = factor(np.percentile(runs.paths, PERCENTILES, axis=0))
        bands[name] = {"time": time, "mean": _mean(runs.paths)}
        bands[name] |= {f"p{p}": row for p, row in zip(PERCENTILES, quantiles, strict=True)}
        finals[name] = {
            "events": runs.count,
            "expected_events": runs.expected,
            "performance_factor": factor(runs.final),
            "highest": factor(runs.highest),
        }
    by_count = [
        ({"under": name, "events": count}, runs.final[runs.count == count])
        for name, runs in sets.items()
        for count in np.unique(runs.count).tolist()
    ]
    own = sets["hypothesis"]
    by_role = [({"role": role}, own.gain[own.role == code]) for code, role in enumerate(ROLES)]
    mag = np.linspace(*mags, max(2, round((mags[1] - mags[0]) / 0.05) + 1)).round(6)
    tables = {
        "performance": {"time": time, "performance_factor": factor(real.paths[0])},
        "bands": _by_source(bands),
        "by_count": _boxes(by_count, "simulations"),
        "by_role": _boxes(by_role, "events"),
        "counts": {"time": time}
        | {
            name: np.searchsorted(np.sort(runs.time_us), times_us) / len(runs.final)
            for name, runs in every.items()
        },
        "magnitudes": {"mag": mag} | {n: _share_up_to(r.mag, mag) for n, r in every.items()},
        "event_factors": _boxes([({"under": n}, r.gain) for n, r in sets.items()], "events"),
        "simulations": _by_source(finals),
    }
    if any(np.isfinite(runs.nearest_km).any() for runs in sets.values()):
        known = {name: r.nearest_km[~np.isnan(r.nearest_km)] for name, r in every.items()}
        shares = {name: _share_up_to(away_km, _DISTANCES_KM) for name, away_km in known.items()}
        tables["distances"] = {"distance_km": _DISTANCES_KM} | shares
    return {name: table for name, table in tables.items() if table}
