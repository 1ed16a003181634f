"""The likelihood of a point process at the targets' own times, places and magnitudes."""

import math

import numpy as np

from quakecast.core.arrays import Floats, Json, Table
from quakecast.core.events import Events
from quakecast.core.intensity import Intensity, Mags
from quakecast.core.time import Period
from quakecast.evaluation.paired import paired_tests
from quakecast.evaluation.tallies import RateTally

_CURVE_STEPS = 100


class Score:
    def __init__(self, intensity: Intensity, targets: Events, span: Period, mags: Mags) -> None:
        step_us = span.length_us // _CURVE_STEPS
        self.times_us = span.end_us - np.arange(_CURVE_STEPS, -1, -1) * step_us
        self.times_us[0] = span.start_us
        self.density = intensity.density(targets)
        self.expected = intensity.expected(span.start_us, self.times_us, mags)

    def summary(self) -> Json:
        tally = RateTally.of(self.density, self.expected[-1])
        return {"expected_events": tally.expected, "log_likelihood": tally.log_likelihood}

    def log_ratios(self, other: "Score") -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.density) - np.log(other.density)

    def against(self, other: "Score", confidence: float = 0.95) -> Json:
        excess = float(self.expected[-1] - other.expected[-1])
        tests = paired_tests(self.log_ratios(other), excess, confidence)
        gain = tests["information_gain"]
        return tests | {"probability_gain": None if gain is None else math.exp(min(gain, 700))}

    def in_time(self, other: "Score", targets: Events) -> Table:
        observed = np.searchsorted(targets.time_us, self.times_us)
        with np.errstate(invalid="ignore"):
            at_targets = np.append(0, np.cumsum(self.log_ratios(other)))[observed]
        return {
            "time": self.times_us.astype("datetime64[us]"),
            "observed_events": observed,
            "expected_events": self.expected,
            "baseline_expected_events": other.expected,
            "log_likelihood_ratio": at_targets - self.expected + other.expected,
        }
