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
from quakecast.core.memory import release_freed, require_memory
from quakecast.seismicity.etas.background import Background
from quakecast.seismicity.etas.far_pairs import Grouping
from quakecast.seismicity.etas.likelihood import (
    Likelihood,
    Triggering,
    to_coordinates,
    to_parameters,
)
from quakecast.seismicity.etas.settings import PARAMETER_NAMES, EtasParameters, EtasSettings
from quakecast.seismicity.etas.tree import grow
from quakecast.seismicity.etas.window import Window

_WEIGHT_UPDATES_PER_STEP = 8
_WEIGHT_TOLERANCE = 1e-4
_LONGEST_STEP = 1.5
_STEP_CUTS = 12
_ROUGH = 100.0
_REGROUPINGS = 4
_REGROUP_BEYOND = 0.2
# How many steps a fit takes is not known beforehand. Progress is shown as a half after this many.
_HALFWAY_STEPS = 10
# The trees that group far pairs have a level for each doubling of the events.
_BYTES_PER_EVENT_AND_LEVEL = 400
# In a smaller fit, returning memory to the system would cost a good part of the time.
_RELEASE_FROM_EVENTS = 25_000


@dataclass(frozen=True)
class Optimum:
    """Where a fit ended. `probability` is each event's chance of being background."""

    parameters: EtasParameters
    log_likelihood: float
    converged: bool
    iterations: int
    on_bound: tuple[str, ...]
    far_pair_error: float
    background_count: float
    probability: Floats
    bandwidth: Floats


def maximise(
    window: Window, settings: EtasSettings, on_step: Callable[[float], None] = lambda _: None
) -> Optimum:
    """Fit a window. `on_step` is told roughly how far the fit has come, from 0 to 1."""
    count = len(window.time_days)
    exact = not settings.far_pair_error or count <= settings.exact_up_to_events
    if not exact:
        cure = "raise min_mag, or take a shorter time or a smaller region"
        size_bytes = _BYTES_PER_EVENT_AND_LEVEL * count * count.bit_length()
        require_memory(size_bytes, f"an ETAS fit to {count:,} events", cure)
    climb = _Climb(window, settings, 0.0 if exact else settings.far_pair_error, on_step)
    converged = climb.run(None, 1.0) if exact else _run_grouped(climb, settings.far_pair_error)
    x, lower, upper = climb.x, climb.lower, climb.upper
    on_bound = ((x <= lower) | (x >= upper)) & (lower < upper)
    return Optimum(
        parameters=to_parameters(x),
        log_likelihood=climb.here.value(),
        converged=converged,
        iterations=climb.iterations,
        on_bound=tuple(name for name, hit in zip(PARAMETER_NAMES, on_bound, strict=True) if hit),
        far_pair_error=0.0 if exact else settings.far_pair_error,
        background_count=float(climb.here.background_count),
        probability=climb.weights,
        bandwidth=climb.background.bandwidth,
    )


def _run_grouped(climb: "_Climb", error: float) -> bool:
    """Maximise with coarse groups of far pairs, then with groups chosen near the optimum."""
    window, tree = climb.window, grow(climb.window.position)
    coarse = 0.1 * (climb.background.kernels @ climb.weights)
    climb.run(Grouping.at(window, tree, climb.x, coarse), _ROUGH)
    for _ in range(_REGROUPINGS):
        if len(window.time_days) >= _RELEASE_FROM_EVENTS:
            release_freed()  # The last grouping's.
        chosen_at, intensity = climb.x, climb.here.background_rate + climb.here.triggering.rate
        if not climb.run(Grouping.at(window, tree, chosen_at, error * intensity), 1.0):
            return False
        if np.abs(climb.x - chosen_at).max() < _REGROUP_BEYOND:
            break
    # Only a parameter that the events leave free keeps wandering, and it changes no intensity.
    return True


class _Climb:
    here: Likelihood

    def __init__(
        self, window: Window, settings: EtasSettings, error: float, on_step: Callable[[float], None]
    ) -> None:
        self.window, self._settings, self._on_step = window, settings, on_step
        self.background = Background.of(
            window, settings.neighbours, settings.min_bandwidth_km, error
        )
        self.lower, self.upper = (to_coordinates(bound) for bound in settings.bounds())
        self.x = np.clip(to_coordinates(settings.start), self.lower, self.upper)
        self.weights = np.ones(len(window.time_days))
        self._density = self.background.kernels @ self.weights
        self.iterations = 0

    def run(self, grouping: Grouping | None, looseness: float) -> bool:
        """Take Newton steps, and return whether they converged."""
        triggering = Triggering.at(self.window, self.x, grouping)
        tolerance, next_move = _WEIGHT_TOLERANCE * looseness, 0.1
        while True:
            self._on_step(1 - 0.5 ** ((self.iterations + 1) / _HALFWAY_STEPS))
            # There is no use in weights more exact than the coming step will leave them.
            change = self._update_weights(triggering.rate, max(tolerance, next_move / 20))
            self.here = self._likelihood(self.x, triggering)
            gradient, hessian = self.here.gradient(), self.here.hessian()
            if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
                return False
            step = _newton_step(self.x, gradient, hessian, self.lower, self.upper)
            settled = float(gradient @ step) / 2 < self._settings.tolerance * looseness**2
            if settled and change < tolerance:
                return True
            if self.iterations == self._settings.max_iterations:
                return False
            self.iterations += 1
            next_move = 0.0 if settled else min(float(np.abs(step).max()), 1.0) ** 2
            if settled:
                continue
            # Sums of thousands of logarithms are only so exact.
            floor = self.here.value() - 1e-13 * abs(self.here.value()) - 1e-10
            for _ in range(_STEP_CUTS):
                x = np.clip(self.x + step, self.lower, self.upper)
                triggering = Triggering.at(self.window, x, grouping)
                if self._likelihood(x, triggering).value() >= floor:
                    self.x = x
                    break
                step /= 3
            else:
                return False

    def _likelihood(self, x: Floats, triggering: Triggering) -> Likelihood:
        mu, count = np.exp(x[0]), float((self.background.mass * self.weights).sum())
        return Likelihood(self.window, triggering, mu * self._density, mu * count)

    def _update_weights(self, triggered: Floats, tolerance: float) -> float:
        """Move the weights toward their fixed point, and return the size of the last move."""
        for _ in range(_WEIGHT_UPDATES_PER_STEP):
            rate = np.exp(self.x[0]) * self._density
            previous, self.weights = self.weights, rate / (rate + triggered)
            self._density = self.background.kernels @ self.weights
            if (change := float(np.abs(self.weights - previous).max())) < tolerance:
                break
        return change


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
