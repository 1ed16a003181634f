"""How one precursor spreads its forecast over time, magnitude and area."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from quakecast.core.arrays import Floats

LN10, ROOT_2PI = math.log(10), math.sqrt(2 * math.pi)
SHAPES = ("a_m", "b_m", "sigma_m", "a_t", "b_t", "sigma_t", "b_a", "sigma_a_km")
"""The parameters that have gradients, in the order of those."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_VALUES_AT_ONCE = 2_000_000


def normal_share(low: Floats, high: Floats) -> Floats:
    """Return the standard normal's mass between two scores."""
    # Taken from the nearer tail, so that old precursors keep their precision.
    sign = np.where(low > 0, -1.0, 1.0)
    share: Floats = sign * (ndtr(sign * high) - ndtr(sign * low))
    return share


class Scaling(NamedTuple):
    """The predictive scaling relations. Times are in days, and `mag` is a precursor's."""

    a_m: float
    b_m: float
    sigma_m: float
    a_t: float
    b_t: float
    sigma_t: float
    b_a: float
    sigma_a_km: float
    b_value: float
    min_mag: float
    magnitude_correction: bool

    @classmethod
    def of(cls, config: Any) -> "Scaling":
        return cls(*(getattr(config, name) for name in cls._fields))

    @property
    def beta(self) -> float:
        return self.b_value * LN10

    def log_eta(self, mag: Floats) -> Floats:
        """Return ln(eta / (1 - mu)), which makes the forecast obey Gutenberg-Richter on average."""
        spread = self.beta * self.sigma_m**2 / 2
        return math.log(self.b_m) - self.beta * (self.a_m + (self.b_m - 1) * mag + spread)

    def log_eta_slopes(self, mag: Floats) -> Floats:
        """Return the derivatives of ln(eta) by a_m, b_m and sigma_m, as rows."""
        beta, ones = self.beta, np.ones(len(mag))
        return np.array([-beta * ones, 1 / self.b_m - beta * mag, -(beta**2) * self.sigma_m * ones])

    def log_delta(self, target_mag: Floats) -> tuple[Floats, Floats]:
        """Return ln of the share of a target's precursors above min_mag, and slopes as for eta."""
        if not self.magnitude_correction:
            return np.zeros(len(target_mag)), np.zeros((3, len(target_mag)))
        sigma, ones = self.sigma_m, np.ones(len(target_mag))
        z = (target_mag - self.a_m - self.b_m * self.min_mag) / sigma - self.beta * sigma
        log_share = log_ndtr(z)
        rise = np.exp(-z * z / 2 - log_share) / (ROOT_2PI * sigma)
        return log_share, -rise * np.array([ones, self.min_mag * ones, z + 2 * self.beta * sigma])

    def sigma_km(self, mag: Floats) -> Floats:
        return self.sigma_a_km * np.exp(self.b_a * LN10 / 2 * mag)

    def time_score(self, mag: Floats, age_days: Floats) -> Floats:
        """Return how many standard deviations an age lies beyond the usual precursor time."""
        return (np.log10(age_days) - self.a_t - self.b_t * mag) / self.sigma_t

    def time_share(self, mag: Floats, from_days: Floats, to_days: Floats) -> Floats:
        """Return the share of the forecast that falls between two ages."""
        return normal_share(self.time_score(mag, from_days), self.time_score(mag, to_days))

    def _over_magnitude(
        self, mags: Floats, edges: Floats
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield, for runs of precursors, the terms of the integrals of g / delta in each bin."""
        panels = math.ceil(np.diff(edges).max() / min(0.25, 2 * self.sigma_m) - 1e-9)
        within = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
        widths = np.diff(edges)[:, None]
        nodes, weights = edges[:-1, None] + widths * within, widths * np.tile(_WEIGHTS, panels)
        log_delta, slopes = self.log_delta(nodes.ravel())
        weights = weights / (2 * panels * ROOT_2PI * self.sigma_m)
        for some in np.array_split(mags, 1 + mags.size * nodes.size // _VALUES_AT_ONCE):
            z = (nodes - self.a_m - self.b_m * some[:, None, None]) / self.sigma_m
            yield weights * np.exp(-z * z / 2 - log_delta.reshape(nodes.shape)), z, slopes

    def mag_shares(self, mag: Floats, edges: Floats) -> Floats:
        """Return each precursor's corrected share in each bin of target magnitude."""
        distinct, which = np.unique(mag, return_inverse=True)
        runs = [terms.sum(axis=2) for terms, _, _ in self._over_magnitude(distinct, edges)]
        return np.concatenate(runs)[which]

    def mag_share_slopes(self, distinct: Floats, mags: tuple[float, float]) -> Floats:
        """Return rows of the share in one range, and of its derivatives as for eta."""
        runs = []
        for terms, z, slopes in self._over_magnitude(distinct, np.array(mags)):
            terms, z = terms[:, 0], z[:, 0]
            moments = [terms.sum(axis=1), (terms * z).sum(axis=1), (terms * z * z).sum(axis=1)]
            runs.append(np.vstack([moments, slopes @ terms.T]))
        share, first, second, *by_delta = np.hstack(runs)
        own = np.array([first, first * distinct, second - share]) / self.sigma_m
        return np.vstack([share, own - by_delta])
