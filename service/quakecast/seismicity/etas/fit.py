"""Maximum likelihood for ETAS, together with the background that it implies.

The answer is the fixed point of Zhuang, Ogata and Vere-Jones: the parameters maximise ln L with
the background held, and each event's weight in the background is its probability of belonging to
it. A pass over the pairs is the only costly step, so each one is followed by both an update of the
weights and a Newton step. SciPy's bounded optimisers cannot follow a surface that moves between
steps, and use no Hessian: they need ten times the passes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Bools, Floats
from quakecast.seismicity.etas.background import Background
from quakecast.seismicity.etas.likelihood import (
    Likelihood,
    Triggering,
    to_coordinates,
    to_parameters,
)
from quakecast.seismicity.etas.settings import PARAMETER_NAMES, EtasParameters, EtasSettings
from quakecast.seismicity.etas.window import Window

_WEIGHT_UPDATES_PER_STEP = 8
_WEIGHT_TOLERANCE = 1e-6
_LONGEST_STEP = 1.5
_STEP_CUTS = 12


@dataclass(frozen=True)
class Optimum:
    """Where a fit ended. `probability` is each event's chance of being background."""

    parameters: EtasParameters
    log_likelihood: float
    converged: bool
    iterations: int
    on_bound: tuple[str, ...]
    background_count: float
    probability: Floats
    bandwidth: Floats


def maximise(
    window: Window, settings: EtasSettings, on_step: Callable[[], None] = lambda: None
) -> Optimum:
    """Fit the eight parameters from the start in the settings."""
    background = Background.of(window, settings.neighbours, settings.min_bandwidth_km)
    lower, upper = (to_coordinates(bound) for bound in settings.bounds())
    x = np.clip(to_coordinates(settings.start), lower, upper)
    triggering = Triggering.at(window, x)
    weights = np.ones(len(window.time_days))
    converged, iterations = False, 0
    while True:
        on_step()
        weights, change = _update_weights(background, weights, np.exp(x[0]), triggering.rate)
        density, count = background.kernels @ weights, float((background.mass * weights).sum())
        here = Likelihood(window, triggering, np.exp(x[0]) * density, np.exp(x[0]) * count)
        gradient, hessian = here.gradient(), here.hessian()
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            break
        step = _newton_step(x, gradient, hessian, lower, upper)
        settled = float(gradient @ step) / 2 < settings.tolerance
        converged = settled and change < _WEIGHT_TOLERANCE
        if converged or iterations == settings.max_iterations:
            break
        iterations += 1
        if settled:
            continue
        # Sums of thousands of logarithms are only so exact.
        floor = here.value() - 1e-13 * abs(here.value()) - 1e-10
        for _ in range(_STEP_CUTS):
            trial_x = np.clip(x + step, lower, upper)
            trial, mu = Triggering.at(window, trial_x), np.exp(trial_x[0])
            if Likelihood(window, trial, mu * density, mu * count).value() >= floor:
                x, triggering = trial_x, trial
                break
            step /= 3
        else:
            break
    on_bound = ((x <= lower) | (x >= upper)) & (lower < upper)
    return Optimum(
        parameters=to_parameters(x),
        log_likelihood=here.value(),
        converged=converged,
        iterations=iterations,
        on_bound=tuple(name for name, hit in zip(PARAMETER_NAMES, on_bound, strict=True) if hit),
        background_count=float(here.background_count),
        probability=weights,
        bandwidth=background.bandwidth,
    )


def _update_weights(
    background: Background, weights: Floats, mu: float, triggered: Floats
) -> tuple[Floats, float]:
    """Move the weights toward their fixed point; return them and the size of the last move."""
    for _ in range(_WEIGHT_UPDATES_PER_STEP):
        rate = mu * (background.kernels @ weights)
        previous, weights = weights, rate / (rate + triggered)
        change = float(np.abs(weights - previous).max())
        if change < _WEIGHT_TOLERANCE:
            break
    return weights, change


def _newton_step(
    x: Floats, gradient: Floats, hessian: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return an uphill step of bounded length that leaves no bound which it starts on."""
    held: Bools = ((x <= lower) & (gradient <= 0)) | ((x >= upper) & (gradient >= 0))
    while True:
        step = np.zeros(len(x))
        if held.all():
            return step
        free = ~held
        curvature, axes = np.linalg.eigh(-hessian[np.ix_(free, free)])
        slope = axes.T @ gradient[free]
        # Where the surface is flat or bends upward, still climb, and no farther than is safe.
        curvature = np.maximum(np.abs(curvature), np.abs(slope) / _LONGEST_STEP + 1e-12)
        step[free] = axes @ (slope / curvature)
        outward = ((x <= lower) & (step < 0)) | ((x >= upper) & (step > 0))
        if not outward.any():
            break
        held |= outward
    # Stop at the first bound, as a step bent along it might lead downhill.
    moving = step != 0
    room = (np.where(step > 0, upper, lower) - x)[moving] / step[moving]
    return step * min(1.0, float(room.min(initial=1.0)) * (1 + 1e-9))
