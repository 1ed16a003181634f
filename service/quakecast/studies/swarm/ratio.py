"""The likelihood ratio of two intensities through time, for many catalogs at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import Events
from quakecast.core.intensity import ConditionalIntensity, SimulatedCatalogs
from quakecast.core.time import Period
from quakecast.models.swarm.intensity import SwarmIntensity

_STEPS = 100
_MIN_DENSITY = 1e-300
# Runs are drawn in batches of about this many events. Only the first runs keep their whole path.
_EVENTS_AT_ONCE, _RUNS_AT_ONCE, _MAX_PATHS = 200_000, 1000, 10_000


@dataclass(frozen=True)
class Runs:
    """Catalogs and their scores. Ratios are natural logarithms."""

    # One row for each run, and a column for each time of the test.
    paths: Floats
    # One value for each run. `expected` is the integral of the intensity it was drawn from.
    final: Floats
    highest: Floats
    lowest: Floats
    count: Ints
    expected: Floats
    # One value for each event. A role is -1, and a distance NaN, unless an intensity gives them.
    time_us: Ints
    mag: Floats
    gain: Floats
    nearest_km: Floats
    role: Ints


def _log_ratio(top: Floats, bottom: Floats) -> Floats:
    return np.log(np.maximum(top, _MIN_DENSITY)) - np.log(np.maximum(bottom, _MIN_DENSITY))


class SequentialTest:
    """A sequential probability ratio test. `times_us` are where its paths are evaluated.

    Simulated mainshocks feed back into a swarm model's intensity, and into no other.
    """

    def __init__(
        self, hypothesis: ConditionalIntensity, null: ConditionalIntensity, span: Period
    ) -> None:
        self.intensities, self.span = (hypothesis, null), span
        steps = {span.start_us + span.length_us * step // _STEPS for step in range(_STEPS + 1)}
        self.times_us = np.array(sorted(steps))
        self.expected = [one.expected(span.start_us, self.times_us) for one in self.intensities]

    def _paths(
        self, run: Ints, entry_us: Ints, gain: Floats, drift: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return each run's path, and its extremes, which may lie at either side of an event."""
        order, times_us = np.lexsort((entry_us, run)), self.times_us
        run, entry_us, gain = run[order], entry_us[order], gain[order]
        step = np.searchsorted(times_us, entry_us, side="right")
        jumps = np.bincount(run * len(times_us) + step, gain, drift.size).reshape(drift.shape)
        paths = drift + jumps.cumsum(axis=1)
        along = (entry_us - times_us[step - 1]) / (times_us[step] - times_us[step - 1])
        summed = np.append(0, np.cumsum(gain))
        after = summed[1:] - summed[np.searchsorted(run, run)]
        after += (1 - along) * drift[run, step - 1] + along * drift[run, step]
        highest, lowest = paths.max(axis=1), paths.min(axis=1)
        np.maximum.at(highest, run, np.maximum(after, after - gain))
        np.minimum.at(lowest, run, np.minimum(after, after - gain))
        return paths, highest, lowest

    def real(self, targets: Events) -> tuple[Events, Runs]:
        """Score the real catalog. A swarm model says itself which targets have entered."""
        hypothesis, null = self.intensities
        entry_us, nearest_km = targets.time_us, np.full(len(targets), np.nan)
        if isinstance(hypothesis, SwarmIntensity):
            targets, entry_us, nearest_km = hypothesis.entered()
        gain = _log_ratio(hypothesis.density(targets), null.density(targets))
        run, drift = np.zeros(len(targets), np.int64), self.expected[1] - self.expected[0]
        paths, highest, lowest = self._paths(run, entry_us, gain, drift[None])
        totals = paths[:, -1], highest, lowest, np.array([len(targets)]), self.expected[0][-1:]
        by_event = targets.time_us, targets.mag, gain, nearest_km, run - 1
        return targets, Runs(paths, *totals, *by_event)

    def score(self, shocks: SimulatedCatalogs, role: Ints, runs: int, truth: int) -> Runs:
        """Score catalogs that were drawn from the hypothesis (0) or from the null (1)."""
        densities, expected, nearest_km = [], [], np.full(len(role), np.nan)
        for intensity, fixed in zip(self.intensities, self.expected, strict=True):
            if isinstance(intensity, SwarmIntensity):
                density, away_km, rows = intensity.follow(shocks, runs, self.times_us)
                nearest_km = np.where(np.isnan(nearest_km), away_km, nearest_km)
            else:
                density = intensity.density(shocks)
                rows = np.broadcast_to(fixed, (runs, len(fixed)))
            densities.append(density)
            expected.append(rows)
        gain, drift = _log_ratio(*densities), expected[1] - expected[0]
        paths, highest, lowest = self._paths(shocks.run, shocks.time_us, gain, drift)
        count = np.bincount(shocks.run, minlength=runs)
        totals = paths[:, -1].copy(), highest, lowest, count, expected[truth][:, -1].copy()
        return Runs(paths, *totals, shocks.time_us, shocks.mag, gain, nearest_km, role)

    def simulate(
        self, truth: int, runs: int, seed: int, checkpoint: Callable[[], None] = lambda: None
    ) -> Runs:
        """Draw and score catalogs from the hypothesis (0) or from the null (1)."""
        rng, intensity, parts = np.random.default_rng([seed, truth]), self.intensities[truth], []
        size = int(np.clip(_EVENTS_AT_ONCE / (1 + self.expected[truth][-1]), 1, _RUNS_AT_ONCE))
        for done in range(0, runs, size):
            checkpoint()
            count = min(size, runs - done)
            if isinstance(intensity, SwarmIntensity):
                shocks, role = intensity.simulate(rng, count)
            else:
                shocks = intensity.draw(rng, self.span, count)
                role = np.full(len(shocks.run), -1)
            batch = vars(self.score(shocks, role, count, truth))
            kept = batch["paths"][: max(_MAX_PATHS - done, 0)].copy()
            parts.append((batch | {"paths": kept}).values())
        return Runs(*map(np.concatenate, zip(*parts, strict=True)))
