"""The acceptance and rejection levels of a sequential probability ratio test."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from quakecast.core.arrays import Floats

ACCEPT_AT, REJECT_AT = 20.0, 0.05
_WIDEST_LOG = 300 * math.log(10)


def factor(log_ratio: ArrayLike) -> Floats:
    """Return a ratio from its logarithm, within 1e-300 to 1e300 so that JSON can hold it."""
    return np.exp(np.clip(np.asarray(log_ratio, np.float64), -_WIDEST_LOG, _WIDEST_LOG))


def over_observed_rate(log_ratio: float, count: int, expected: float) -> float:
    """Return the likelihood ratio against a null that is rescaled to the observed count."""
    return float(factor(log_ratio - (expected - count + xlogy(count, count / (expected or 1)))))


@dataclass(frozen=True)
class Levels:
    accept_at: float
    reject_at: float

    def decision(self, ratio: float) -> str:
        if ratio >= self.accept_at:
            return "accept"
        return "reject" if ratio <= self.reject_at else "inconclusive"

    def sentence(self, ratio: float, null_name: str, rescaled: float) -> str:
        """Return the decision in words. `rescaled` is the ratio `over_observed_rate`."""
        finding = {
            "accept": f"which reaches the acceptance level of {self.accept_at:g}",
            "reject": f"which reaches the rejection level of {self.reject_at:g}",
            "inconclusive": f"which is inconclusive: it lies between {self.reject_at:g} and "
            f"{self.accept_at:g}",
        }[self.decision(ratio)]
        text = f"The performance factor against {null_name} is {ratio:.3g}, {finding}."
        if ratio >= self.accept_at and rescaled < max(self.accept_at, ratio / self.accept_at):
            text += (
                f" But much of that is owed to the rate of {null_name}: with it scaled to the "
                f"earthquakes that came, the factor is {rescaled:.3g}."
            )
        return text
