"""Fitting the regressions and the thetas to the scoresheet.

The scoresheet itself depends on the settings, so pairing and fitting alternate until the pairs
stay the same.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import lsq_linear, minimize_scalar

from quakecast.core.arrays import Array, Bools, Floats, records, rows_of
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.intensity import expected_in, log_likelihood
from quakecast.core.intermediate import Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAY_US, Period
from quakecast.models.engine import Bounds, Fitted, check_free
from quakecast.models.swarm.config import MAG_RELATION, TIME_RELATION, SwarmConfig
from quakecast.models.swarm.history import VARIANCES_PER_AREA
from quakecast.models.swarm.intensity import SwarmIntensity
from quakecast.models.swarm.scoresheet import Scoresheet
from quakecast.models.swarm.sequences import Sequences
from quakecast.models.swarm.simulation import PRINCIPAL, UNRELATED
from quakecast.models.swarm.terms import chord2_km2

_RATE = "poisson_rate_per_km2_year"
# A few pairs can lie on a line by chance. The least scatter keeps that from passing for skill.
_USUAL: Bounds = {
    "mag_intercept": (-20, 20),
    "mag_slope": (0, 2),
    "mag_sigma": (0.1, 5),
    "time_intercept": (-20, 20),
    "time_slope": (0, 2),
    "time_sigma": (0.1, 5),
    "area_intercept": (-10, 10),
    "theta_f_small": (1e-6, 1),
    "theta_f_large": (1e-6, 1),
    "theta_v_small": (0, 0.999),
    "theta_v_large": (0, 0.999),
    _RATE: (1e-15, 1),
}
_DEFAULT = tuple(name for name in _USUAL if name != "area_intercept")
_MAX_ROUNDS, _FEW_PAIRS, _MIN_PAIRS = 30, 20, 3
_THETAS = (np.arange(2000) + 0.5) / 2000

_Estimates = dict[str, tuple[float, float | None]]
"""A value and its standard error, for each setting that the data say something about."""


def _limits(free: Sequence[str] | None, bounds: Bounds, config: SwarmConfig) -> Bounds:
    free = free or _DEFAULT
    check_free(free, bounds, _USUAL)
    for name, ends in bounds.items():
        for end in ends:
            try:
                SwarmConfig(kind="swarm", catalog="c", region=config.region, **{name: end})
            except ValueError:
                raise InputError(f"bounds: {name} cannot be {end:g}; narrow them") from None
    return {name: bounds.get(name, _USUAL[name]) for name in free}


def _regress(
    config: SwarmConfig, names: Sequence[str], limits: Bounds, mp: Floats, y: Floats
) -> _Estimates:
    """Return bounded least squares estimates. The names are of intercept, slope and sigma."""
    columns = dict(zip(names, (np.ones(len(mp)), mp), strict=False))
    free = [name for name in columns if name in limits]
    if len(mp) < _MIN_PAIRS:
        return {}
    if len(free) == 2 and np.ptp(mp) < MAG_TOLERANCE:
        free.pop()
    rest = y - sum(getattr(config, name) * x for name, x in columns.items() if name not in free)
    found: _Estimates = {}
    if free:
        design = np.transpose([columns[name] for name in free])
        low, high = np.transpose([limits[name] for name in free])
        values = lsq_linear(design, rest, (low, high), "bvls").x
        rest = rest - design @ values
    freedom = len(mp) - len(free)
    sigma = math.sqrt(rest @ rest / freedom)
    if free:
        errors = sigma * np.sqrt(np.diag(np.linalg.pinv(design.T @ design)))
        found = {name: (v, e) for name, v, e in zip(free, values, errors, strict=True)}
    return found | {names[2]: (sigma, sigma / math.sqrt(2 * freedom))}


def _area(config: SwarmConfig, limits: Bounds, terms: Array, r2_km2: Floats) -> _Estimates:
    """Return the intercept of A_P under which the pairs' distances are likeliest."""
    if "area_intercept" not in limits or len(terms) < _MIN_PAIRS:
        return {}
    unit_km2 = 10 ** (config.area_slope * terms["mp"]) / VARIANCES_PER_AREA
    own_km2 = np.maximum(terms["sigma_km"] ** 2 - 10**config.area_intercept * unit_km2, 0)

    def misfit(intercept: float) -> float:
        variance_km2 = own_km2 + 10**intercept * unit_km2
        return float(np.sum(np.log(variance_km2) + r2_km2 / (2 * variance_km2)))

    best = minimize_scalar(misfit, bounds=limits["area_intercept"], method="bounded")
    return {"area_intercept": (float(best.x), None)}


def _share(successes: int, chances: Floats) -> tuple[float, float]:
    """Return the posterior mean and deviation of a share whose prior is uniform.

    Each failure had some chance, at most 1, of showing a success.
    """
    log = successes * np.log(_THETAS) + np.log1p(-np.outer(_THETAS, chances)).sum(axis=1)
    weights = np.exp(log - log.max())
    mean = float(np.average(_THETAS, weights=weights))
    return mean, math.sqrt(np.average((_THETAS - mean) ** 2, weights=weights))


def _estimate(sheet: Scoresheet, limits: Bounds) -> _Estimates:
    intensity = sheet.intensity
    config, span = intensity.config, intensity.span
    shocks, shapes = intensity.shocks, intensity.shapes
    during = shocks.time_us >= span.start_us
    paired = during & (sheet.roles == PRINCIPAL)
    terms, principals = sheet.terms[paired], shocks[paired]
    log_days = np.log10((principals.time_us - terms["onset_us"]) / DAY_US)
    position_km = cartesian_km(principals.latitude, principals.longitude).T
    found = _regress(config, MAG_RELATION, limits, terms["mp"], principals.mag)
    found |= _regress(config, TIME_RELATION, limits, terms["mp"], log_days)
    found |= _area(config, limits, terms, chord2_km2(terms["position_km"], position_km))

    def classes(values: Floats, split: float) -> dict[str, Bools]:
        is_small = values < split - MAG_TOLERANCE
        return {"small": is_small, "large": ~is_small}

    for size, these in classes(shocks.mag, config.theta_f_mag).items():
        if len(roles := sheet.roles[these & during]):
            failures = int((roles == UNRELATED).sum())
            found[f"theta_f_{size}"] = _share(failures, np.ones(len(roles) - failures))
    # A cluster with no mainshock counts against theta_v only as far as one could have been seen.
    waiting = sheet.principal < 0
    clusters = sheet.latest[waiting]
    closes_us = intensity.history.swarms["closes_us"][sheet.columns[waiting]]
    since_us = np.maximum(closes_us, span.start_us)
    chances = shapes.elapsed(clusters, span.end_us) - shapes.elapsed(clusters, since_us)
    chances *= shapes.mag_share(clusters) * clusters["inside"]
    valid = classes(terms["mp"], config.theta_v_mp)
    for size, these in classes(clusters["mp"], config.theta_v_mp).items():
        # Less than one cluster's worth would give back the prior, not an estimate.
        if valid[size].sum() + chances[these].sum() >= 1:
            found[f"theta_v_{size}"] = _share(int(valid[size].sum()), chances[these])
    if count := int(during.sum()):
        rate = config.poisson_rate_per_km2_year * count / expected_in(config.poisson(), span)
        found[_RATE] = rate, rate / math.sqrt(count)
    return {name: found[name] for name in limits if name in found}


def fit(
    config: SwarmConfig,
    sequences: Sequences,
    span: Period,
    free: Sequence[str] | None,
    bounds: Bounds,
    workspace: Workspace,
) -> Fitted:
    limits = _limits(free, bounds, config)
    seen: list[list[list[int]]] = []
    sheet = Scoresheet(SwarmIntensity(config, sequences, span))

    def pairing(sheet: Scoresheet) -> list[list[int]]:
        clusters = np.where(sheet.roles == UNRELATED, -1, sheet.intensity.scores["cluster"])
        return [sheet.roles.tolist(), clusters.tolist(), sheet.of_swarm.tolist()]

    # theta_v reads the regressions of the round before, so the last pairing is fitted twice.
    while seen.count(pairs := pairing(sheet)) < 2 and len(seen) < _MAX_ROUNDS:
        workspace.checkpoint()
        seen.append(pairs)
        basis, found = sheet, _estimate(sheet, limits)
        values = {name: float(np.clip(value, *limits[name])) for name, (value, _) in found.items()}
        sheet = Scoresheet(SwarmIntensity(config.model_copy(update=values), sequences, span))
    intensity, table = sheet.intensity, basis.mainshocks(span.start_us)
    shocks, paired = intensity.entered()[0], table["role"] == "principal"
    table, count = rows_of(table, paired), int(paired.sum())
    held = [name for name in limits if name not in values]
    on_bound = {
        name: side
        for name, value in values.items()
        for side, end in zip(("lower", "upper"), limits[name], strict=True)
        if math.isclose(value, end)
    }
    verdict = (
        f"The fit rests on {count} pair{'s' * (count != 1)} of a cluster and its principal "
        f"mainshock (mainshocks: {len(shocks)}; clusters: {len(basis.columns)})."
    )
    warnings = {
        f"{verdict} That is very few: mind the standard errors.": count < _FEW_PAIRS,
        f"There is too little to fit {', '.join(held)}, which keep their values; a regression "
        f"needs {_MIN_PAIRS} pairs. Take a longer period or a larger region.": bool(held),
        f"Held at a bound: {', '.join(on_bound)}. The pairs do not settle them.": bool(on_bound),
        "Pairing and fitting did not settle: the fitted model pairs clusters and mainshocks "
        "otherwise than the pairs it was fitted to. Free fewer settings.": pairs != seen[-1],
    }
    report = {
        "parameters": {name: getattr(intensity.config, name) for name in limits},
        "standard_errors": {n: float(e) for n, (_, e) in found.items() if e is not None},
        "on_bound": on_bound,
        "not_fitted": held,
        "log_likelihood": log_likelihood(intensity, shocks, span)[0],
        **likelihood_named("continuous"),
        "converged": bool(values) and pairs == seen[-1],
        "rounds": len(seen),
        "pairs": count,
        "target_events": len(shocks),
        "clusters": len(basis.columns),
        "paired_mainshocks": records(table),
        "verdict": verdict,
        "warnings": [text for text, applies in warnings.items() if applies],
    }
    learning = config.learnt(span, list(values)) if values else config.learning
    fitted = intensity.config.model_copy(update={"learning": learning})
    return Fitted(fitted, report, {"pairs": table, "clusters": basis.clusters()})
