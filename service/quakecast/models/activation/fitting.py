"""Fitting the factor f to the large earthquakes of a learning period."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from quakecast.core.arrays import Floats, Ints
from quakecast.core.errors import FitError, InputError, quoted
from quakecast.core.likelihood import likelihood_named
from quakecast.core.time import Period
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.engine import Bounds, Fitted

_USUAL_BOUNDS, _WIDEST_BOUNDS = (0.001, 1000.0), (1e-6, 1e6)


def fit_factor(
    config: ActivationConfig,
    span: Period,
    free: Sequence[str] | None,
    bounds: Bounds,
    expectations: Floats,
    counts: Ints,
    warnings: list[str],
) -> Fitted:
    """Fit f by maximum likelihood, given counts by zone and period, and those expected at f = 1.

    The counts are taken as Poisson, so f is the targets over the sum of the expectations.
    """
    if others := {*(free or ()), *bounds} - {"f"}:
        raise InputError(
            f"{quoted(min(others))} cannot be fitted; an activation model fits only f. Set "
            "estimate_before in the model to estimate b_value and averaging_years, or use a sweep"
        )
    low, high = bounds.get("f", _USUAL_BOUNDS)
    if low < _WIDEST_BOUNDS[0] or high > _WIDEST_BOUNDS[1]:
        raise InputError("bounds: f must stay between {:g} and {:g}".format(*_WIDEST_BOUNDS))
    valued = np.isfinite(expectations)
    unscored = int(counts[~valued].sum())
    expectations, counts = np.where(valued, expectations, 0.0), np.where(valued, counts, 0)
    targets, exposure = int(counts.sum()), float(expectations.sum())
    if not targets:
        raise FitError(
            f"f cannot be fitted: from {span}, no target fell at a time that has a probability "
            f"({unscored} fell at other times); take a longer period or a lower target_mag"
        )
    f = min(max(targets / exposure, low), high)
    on_bound = {} if low < f < high else {"f": "lower" if f == low else "upper"}
    expected, seen = f * expectations[valued], counts[valued]
    # Aftershocks come in bursts, which the scatter of the periods shows and Poisson's law does not.
    scatter = float(((counts - targets / exposure * expectations).sum(axis=0) ** 2).sum())
    error = math.sqrt(max(scatter, targets)) / exposure
    if unscored:
        warnings = [*warnings, f"{unscored} targets fell at times with no probability: left out."]
    if on_bound:
        warnings = [*warnings, f"f is held at a bound; the data ask for {targets / exposure:.3g}."]
    report = {
        "verdict": f"f is {f:.3g}, with a standard error of {error:.2g}: there were {targets} "
        f"targets where f = 1 expects {exposure:.1f}.",
        "parameters": {"f": f},
        "log_likelihood": float((seen * np.log(expected) - expected - gammaln(seen + 1)).sum()),
        **likelihood_named("counts"),
        "converged": True,
        "standard_errors": {"f": None if on_bound else error},
        "on_bound": on_bound,
        "target_events": targets,
        "expected_events": f * exposure,
        "unscored_targets": unscored,
        "warnings": warnings,
    }
    learnt = {"f": f, "learning": config.learnt(span, ["f"])}
    return Fitted(config.model_copy(update=learnt), report)
