"""The likelihood of a point process at the targets' own times, places and magnitudes."""

import copy
import math

import numpy as np

from quakecast.core.arrays import Floats, Json, Table
from quakecast.core.events import Events
from quakecast.core.intensity import Intensity, Mags
from quakecast.core.time import Period
from quakecast.evaluation.blocks import Blocks, block_length
from quakecast.evaluation.paired import paired_tests
from quakecast.evaluation.tallies import RateTally

_CURVE_STEPS, _RESAMPLES = 100, 4000


class Score:
    def __init__(self, intensity: Intensity, targets: Events, span: Period, mags: Mags) -> None:
        step_us = span.length_us // _CURVE_STEPS
        self.times_us = span.end_us - np.arange(_CURVE_STEPS, -1, -1) * step_us
        self.times_us[0] = span.start_us
        self.density = intensity.density(targets)
        self.expected = intensity.expected(span.start_us, self.times_us, mags)
        self._observed = np.searchsorted(targets.time_us, self.times_us)

    def scaled(self, factor: float) -> "Score":
        other = copy.copy(self)
        other.density, other.expected = factor * self.density, factor * self.expected
        return other

    def summary(self) -> Json:
        tally = RateTally.of(self.density, self.expected[-1])
        return {"expected_events": tally.expected, "log_likelihood": tally.log_likelihood}

    def per_event(self, per_day: Floats, per_day_km2: Floats) -> Json:
        """Split the log-likelihood per target, given the intensity's marginals at the targets."""
        if not (count := len(self.density)) or not (self.density.all() and per_day_km2.all()):
            return dict.fromkeys(("time", "place", "magnitude"))
        logs = [float(np.log(rate).mean()) for rate in (per_day, per_day_km2, self.density)]
        return {
            "time": logs[0] - float(self.expected[-1]) / count,
            "place": logs[1] - logs[0],
            "magnitude": logs[2] - logs[1],
        }

    def log_ratios(self, other: "Score") -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.density) - np.log(other.density)

    def against(self, other: "Score", confidence: float = 0.95) -> Json:
        excess = float(self.expected[-1] - other.expected[-1])
        tests = paired_tests(self.log_ratios(other), excess, confidence)
        gain = tests["information_gain"]
        if gain is None:
            return tests | {"probability_gain": None, "block_interval": None}
        # The T test takes targets to be independent, which aftershocks are not.
        blocks = Blocks(_CURVE_STEPS, block_length(_CURVE_STEPS, 1), _RESAMPLES, 0, confidence)
        counts = np.diff(self._observed).astype(np.float64)
        resampled = blocks.ratios(np.diff(self._gain_so_far(other)), counts)
        interval = blocks.interval(resampled, counts > 0)
        return tests | {"probability_gain": math.exp(min(gain, 700)), "block_interval": interval}

    def _gain_so_far(self, other: "Score") -> Floats:
        with np.errstate(invalid="ignore"):
            at_targets = np.append(0, np.cumsum(self.log_ratios(other)))[self._observed]
        gain: Floats = at_targets - self.expected + other.expected
        return gain

    def in_time(self, other: "Score") -> Table:
        return {
            "time": self.times_us.astype("datetime64[us]"),
            "observed_events": self._observed,
            "expected_events": self.expected,
            "baseline_expected_events": other.expected,
            "log_likelihood_ratio": self._gain_so_far(other),
        }
