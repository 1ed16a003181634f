"""Maximum likelihood within bounds, with standard errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from quakecast.core.arrays import Floats

Values = dict[str, float]
Likelihood = Callable[[Values], tuple[float, Values]]
"""Takes the free values, and gives ln L and its derivative by each of them or more."""

# In units of a parameter's step: how near a bound is on it, and the Hessian's smaller difference.
_ON_BOUND, _DIFFERENCE = 1e-5, 5e-6
# The most that a further Newton step may still promise to add to ln L.
_CONVERGED = 1e-3


@dataclass(frozen=True)
class Range:
    """A parameter's bounds, and the `step` that scales it. With no step it is on a log scale."""

    low: float
    high: float
    step: float | None = None

    def inward(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return value / self.step if self.step else float(np.log(value))

    def outward(self, scaled: float) -> float:
        value = scaled * self.step if self.step else np.exp(scaled)
        return float(min(max(value, self.low), self.high))


@dataclass(frozen=True)
class Optimum:
    """The best values found. One on a bound, or that the data leave open, has no error."""

    values: Values
    errors: dict[str, float | None]
    on_bound: dict[str, str]
    log_likelihood: float
    converged: bool


def maximise(
    likelihood: Likelihood, ranges: Mapping[str, Range], starts: Sequence[Values]
) -> Optimum:
    limits = np.array([(r.inward(r.low), r.inward(r.high)) for r in ranges.values()])

    def values_at(scaled: Floats) -> Values:
        return {name: r.outward(x) for (name, r), x in zip(ranges.items(), scaled, strict=True)}

    def scales(values: Values) -> Floats:
        return np.array([r.step or values[name] for name, r in ranges.items()])

    def loss(scaled: Floats) -> tuple[float, Floats]:
        values = values_at(scaled)
        log_likelihood, slopes = likelihood(values)
        return -log_likelihood, -scales(values) * np.array([slopes[name] for name in ranges])

    def descend(scaled: Floats) -> tuple[float, Floats]:
        options = {"ftol": 1e-12, "gtol": 1e-5, "maxiter": 500}
        found = minimize(loss, scaled, jac=True, method="L-BFGS-B", bounds=limits, options=options)  # type: ignore[call-overload]
        return float(found.fun), found.x

    firsts = [np.array([r.inward(start[name]) for name, r in ranges.items()]) for start in starts]
    least, best = min(map(descend, firsts), key=lambda found: found[0])
    at_limit = np.abs(best[:, None] - limits) < _ON_BOUND
    best = np.where(at_limit.any(axis=1), limits[np.arange(len(best)), at_limit[:, 1] * 1], best)
    inner, gradient = np.flatnonzero(~at_limit.any(axis=1)), loss(best)[1]
    hessian = np.zeros((len(inner), len(inner)))
    for row, index in enumerate(inner):
        nearby = best + _DIFFERENCE * (np.arange(len(best)) == index)
        hessian[row] = (loss(nearby)[1] - gradient)[inner] / _DIFFERENCE
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    # Along a flat direction the variance is huge, and such a parameter is given no error.
    curvatures = np.maximum(curvatures, 1e-10)
    promised = ((gradient[inner] @ axes) ** 2 / np.maximum(curvatures, 1e-3)).sum() / 2
    deviations = np.full(len(best), np.inf)
    deviations[inner] = np.sqrt(axes**2 @ (1 / curvatures))
    values, names = values_at(best), list(ranges)
    for index, side in np.argwhere(at_limit):
        values[names[index]] = (ranges[names[index]].low, ranges[names[index]].high)[side]
    errors = {
        name: float(deviation * scale) if deviation < 1e3 else None
        for name, deviation, scale in zip(names, deviations, scales(values), strict=True)
    }
    on_bound = {names[index]: ("lower", "upper")[side] for index, side in np.argwhere(at_limit)}
    return Optimum(values, errors, on_bound, -least, bool(promised < _CONVERGED))
