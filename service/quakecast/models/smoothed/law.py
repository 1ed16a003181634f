"""The tapered Gutenberg-Richter law, and the magnitude from which its rate and slope are taken."""

import math
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.intensity import MagnitudeLaw, Mags


@dataclass(frozen=True)
class TaperedLaw(MagnitudeLaw):
    """Gutenberg-Richter times exp(-moment / corner moment), as in Kagan (2002)."""

    corner_mag: float

    def _moment(self, mag: Floats | float) -> Floats:
        return np.asarray(10 ** (1.5 * (mag - self.corner_mag)))

    def survival(self, mag: Floats | float) -> Floats:
        """Return the events from a magnitude up, for each from the lowest target up."""
        lowest = self.mags[0]
        return np.exp(-self.beta * (mag - lowest) + self._moment(lowest) - self._moment(mag))

    def density(self, mag: Floats) -> Floats:
        return (self.beta + 1.5 * math.log(10) * self._moment(mag)) * self.survival(mag)

    def bins(self, edges: Floats) -> Floats:
        return -np.diff(self.survival(edges))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        mags = np.linspace(*self.mags, 10_000)
        return np.interp(self.share() * rng.random(count), 1 - self.survival(mags), mags)


def thresholds(mags: Mags) -> Floats:
    """Return magnitudes that rise by tenths from the lower of two to the higher."""
    low, high = mags
    steps = np.arange(math.ceil((high - low) / 0.1 - MAG_TOLERANCE), -1, -1)
    return np.maximum(np.round(high - 0.1 * steps, 9), low)


def highest_threshold(mag: Floats, mags: Mags, wanted: int) -> float:
    """Return the highest of the thresholds that leaves `wanted` events, or else all of them.

    Catalogs miss small events first, so the largest that are enough give the safest estimate.
    """
    steps, last = thresholds(mags), np.sort(mag)[-wanted:][0]
    return float(steps[max(np.searchsorted(steps, last + MAG_TOLERANCE) - 1, 0)])
