"""An ensemble's weights by maximum likelihood."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial

import numpy as np
from scipy.optimize import minimize

from quakecast.core.arrays import Floats, content_key, finite_or_none
from quakecast.core.errors import FitError, InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.grid import cell_numbers
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.core.likelihood import Likelihood, likelihood_named
from quakecast.core.time import Period
from quakecast.models.engine import Bounds, Fitted, check_free
from quakecast.models.ensemble.config import MAX_WEIGHT, EnsembleConfig
from quakecast.models.rate import RateEngine
from quakecast.models.registry import fingerprint

_FEW_TARGETS_A_MEMBER = 10
_NEGLIGIBLE = 1e-9
_MAPS_PER_CHUNK = 128


def weight_limits(free: Sequence[str] | None, bounds: Bounds, count: int) -> tuple[float, float]:
    """Check a fit's request. The weights add up to 1 unless their `scale` is free too."""
    free = free or ["weights"]
    check_free(free, bounds, ["weights", "scale"])
    if "weights" not in free or "scale" in bounds:
        raise InputError("scale only frees the sum of the weights; fit and bound `weights`")
    low, high = bounds.get("weights", (0.0, MAX_WEIGHT))
    if low < 0 or high > MAX_WEIGHT:
        raise InputError(f"bounds: weights lie from 0 to {MAX_WEIGHT:g}")
    if "scale" not in free and not low * count <= 1 <= high * count:
        raise InputError(
            f"bounds: {count} weights from {low:g} to {high:g} cannot add up to 1; widen the "
            'bounds, or give "free": ["weights", "scale"]'
        )
    return low, high


def _score_maps(
    config: EnsembleConfig,
    engine: RateEngine,
    targets: Events,
    periods: Sequence[Period],
    last: Period,
    workspace: Workspace,
) -> Computed:
    inside, edges = config.inside(), config.mag_edges()
    numbers = cell_numbers(config.grid(), inside, targets.latitude, targets.longitude)
    row, column = np.argwhere(inside)[numbers].T
    mag_bin = np.searchsorted(edges[1:-1], targets.mag + MAG_TOLERANCE)
    per_day, expected = np.empty(len(targets)), 0.0
    # The last period is never drawn. Naming it lets the engine prepare its history once.
    for period, rates in zip(periods, engine.rates([*periods, last], workspace), strict=False):
        workspace.checkpoint()
        own = targets.span(period.start_us, period.end_us)
        per_day[own] = rates.counts[row[own], column[own], mag_bin[own]] / period.days
        expected += float(rates.above()[inside].sum())
    volume = config.cell_areas_km2()[row, column] * np.diff(edges)[mag_bin]
    return Computed({"expected": expected}, {"density": per_day / volume})


def issued_scores(
    config: EnsembleConfig, engine: RateEngine, targets: Events, span: Period, workspace: Workspace
) -> tuple[Floats, float]:
    """Return a member's density at each target and its expected number, under consecutive maps.

    They are stored in chunks, so that a longer or an interrupted fit goes on from them.
    """
    periods, found = config.horizons(span), []
    for first in range(0, len(periods), _MAPS_PER_CHUNK):
        some = periods[first : first + _MAPS_PER_CHUNK]
        whole = Period(some[0].start_us, some[-1].end_us)
        own = targets.during(whole)
        read = [fingerprint(engine.config), engine.input_key(some[-1]), own.checksum()]
        key = partial(content_key, ["member scores", read, astuple(whole), config.horizon_us])
        compute = partial(_score_maps, config, engine, own, some, periods[-1])
        found.append(workspace.fetch(Intermediate(whole, key, compute)))
    density = np.concatenate([one.arrays["density"] for one in found])
    return density, sum(one.summary["expected"] for one in found)


def best_weights(
    density: Floats, expected: Floats, limits: tuple[float, float], sum_to_one: bool
) -> tuple[Floats, bool]:
    """Maximise a Poisson likelihood, which is concave. `density` is by member and target."""
    relative, count = density / density.max(axis=0), density.shape[1]

    def cost(weights: Floats) -> tuple[float, Floats]:
        rate = np.maximum(weights @ relative, 1e-30)
        slopes = expected - (relative / rate).sum(axis=1)
        return float(weights @ expected - np.log(rate).sum()) / count, slopes / count

    start = np.clip(np.full(len(expected), 1 / len(expected)), *limits)
    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like}
    found = minimize(  # type: ignore[call-overload]
        cost,
        start,
        jac=True,
        method="SLSQP",
        bounds=[limits] * len(expected),
        constraints=[whole] * sum_to_one,
        options={"ftol": 1e-12, "maxiter": 500},
    )
    weights = np.clip(found.x, *limits)
    return np.where(weights < _NEGLIGIBLE, limits[0], weights), bool(found.success)


def fit_weights(
    config: EnsembleConfig,
    span: Period,
    scored: tuple[Floats, Floats, Likelihood],
    limits: tuple[float, float],
    sum_to_one: bool,
) -> Fitted:
    density, expected, likelihood = scored
    if impossible := int((density.max(axis=0) <= 0).sum()):
        raise FitError(
            f"every member has a rate of zero at {impossible:,} of the targets, so no weights "
            "explain them; add a member with a floor, such as one of kind 'smoothed'"
        )
    weights, converged = best_weights(density, expected, limits, sum_to_one)
    changes = {"weights": tuple(weights.tolist()), "learning": config.learnt(span, ["weights"])}
    with np.errstate(divide="ignore"):
        alone = np.log(density).sum(axis=1) - expected
    members = [
        {"model": member.name, "weight": weight, "expected_events": events}
        | {"log_likelihood": finite_or_none(score)}
        for member, weight, events, score in zip(
            config.members, weights.tolist(), expected.tolist(), alone.tolist(), strict=True
        )
    ]
    count, warnings = density.shape[1], []
    if seen := [f"'{one.name}'" for one in config.members if one.model.in_sample(span)]:
        warnings.append(
            f"{' and '.join(seen)} learnt from these times too, which favours the more flexible "
            "members. Fitting the weights on later times than the members avoids that."
        )
    if count < _FEW_TARGETS_A_MEMBER * len(members):
        warnings.append(f"The weights rest on only {count} targets, so they are rough.")
    if not converged:
        warnings.append("The search for the weights did not converge; check the bounds.")
    said = ", ".join(f"'{row['model']}' {row['weight']:.2f}" for row in members)
    report = {
        "verdict": f"Fitted on {count:,} targets, the weights are {said}.",
        "parameters": {"weights": weights.tolist()},
        "log_likelihood": finite_or_none(np.log(weights @ density).sum() - weights @ expected),
        "converged": converged,
        "target_events": count,
        "expected_events": float(weights @ expected),
        "members": members,
        "in_sample": True,
        "warnings": warnings,
    }
    return Fitted(config.model_copy(update=changes), report | likelihood_named(likelihood))
