"""The terms of equation 3. Each is the intensity of one cluster while nothing about it changes.

A term is  weight * f_m(m) * f_t(t) * g(x) / (1 - seen * F_t(t))  for from_us < t <= until_us.
For a principal mainshock the weight is theta_v, and `seen` is the chance that one ever comes as a
target in the region, so the divisor is the chance that none has come yet. Secondary mainshocks
are a Poisson process: their `seen` is next to nothing.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.intensity import MagnitudeLaw, Mags
from quakecast.core.time import DAY_US

NEVER = 2**62
# Stands for zero, so that one formula serves both kinds of term.
UNSEEN = 1e-12
_MIN_LEFT = 1e-9

TERM = np.dtype(
    [(name, np.int64) for name in ("cluster", "onset_us", "lapses_us", "from_us", "until_us")]
    + [(name, np.float64) for name in ("latitude", "longitude", "sigma_km", "inside", "mp")]
    + [(name, np.float64) for name in ("mag_mean", "log_days", "weight", "seen", "principal_mag")]
    + [("position_km", np.float64, 3)]
)
"""`inside` is the share of g in the region. `principal_mag` is NaN until the principal has come."""


def chord2_km2(a_km: Floats, b_km: Floats) -> Floats:
    """Return squared straight-line distances between positions, whose last axis is x, y and z."""
    apart_km = a_km - b_km
    squared: Floats = np.einsum("...i,...i->...", apart_km, apart_km)
    return squared


def location_factor(terms: Array, position_km: Floats) -> Floats:
    """Return g over its value at the centre (equation 6)."""
    r2 = chord2_km2(terms["position_km"], position_km)
    ratio: Floats = np.exp(-r2 / (2 * terms["sigma_km"] ** 2))
    return ratio


def _normal(z: Floats, sigma: float) -> Floats:
    return np.exp(-z * z / 2) / (sigma * math.sqrt(2 * math.pi))


def _days(terms: Array, time_us: ArrayLike) -> Floats:
    days: Floats = np.maximum(np.asarray(time_us) - terms["onset_us"], 1) / DAY_US
    return days


@dataclass(frozen=True)
class Shapes:
    """The densities of a term in time and magnitude. Arguments broadcast against the terms."""

    mag_sigma: float
    time_sigma: float
    law: MagnitudeLaw

    def elapsed(self, terms: Array, time_us: ArrayLike) -> Floats:
        """Return F_t, the share of the time density that has passed."""
        z = (np.log10(_days(terms, time_us)) - terms["log_days"]) / self.time_sigma
        return np.asarray(ndtr(z), np.float64)

    def time_at(self, terms: Array, elapsed: ArrayLike) -> Ints:
        """Reverse `elapsed`. A share of 1 or more gives NEVER."""
        share = np.asarray(elapsed, np.float64)
        days = 10 ** np.minimum(terms["log_days"] + self.time_sigma * ndtri(share.clip(0, 1)), 7)
        after_us = np.ceil(np.nan_to_num(days) * DAY_US).astype(np.int64)
        return np.where(share < 1, terms["onset_us"] + after_us, NEVER)

    def waiting(self, terms: Array, time_us: ArrayLike) -> Floats:
        """Return the chance that the term's mainshock has not been seen by a time."""
        chance: Floats = 1 - terms["seen"] * self.elapsed(terms, time_us)
        return chance

    def cumulative(self, terms: Array, time_us: ArrayLike) -> Floats:
        """Return the cumulative intensity, for all magnitudes and the whole Earth."""
        seen = terms["seen"]
        count: Floats = -terms["weight"] / seen * np.log1p(-seen * self.elapsed(terms, time_us))
        return count

    def time_of(self, terms: Array, cumulative: Floats) -> Ints:
        """Reverse `cumulative`, with NEVER for a value that it does not reach."""
        seen = terms["seen"]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return self.time_at(terms, -np.expm1(-cumulative * seen / terms["weight"]) / seen)

    def _highest(self, terms: Array) -> Floats:
        """Return the bound of secondary magnitudes, and for a principal a harmless number."""
        low, high = self.law.mags
        mag: Floats = np.nan_to_num(terms["principal_mag"], nan=high)
        return np.maximum(mag, low + MAG_TOLERANCE)

    def _below(self, mag: ArrayLike) -> Floats:
        return -np.expm1(-self.law.beta * (np.asarray(mag, np.float64) - self.law.mags[0]))

    def _above(self, terms: Array, mag: ArrayLike) -> Floats:
        top = self._highest(terms)
        secondary = 1 - self._below(np.minimum(mag, top)) / self._below(top)
        principal = ndtr((terms["mag_mean"] - mag) / self.mag_sigma)
        return np.where(np.isnan(terms["principal_mag"]), principal, secondary)

    def mag_share(self, terms: Array, mags: Mags | None = None) -> Floats:
        """Return the share of f_m in a range, by default that of the targets."""
        low, high = mags or self.law.mags
        return self._above(terms, low) - self._above(terms, high)

    def mag_bins(self, terms: Array, edges: Floats) -> Floats:
        """Return the share of f_m in each bin, with a row for each term."""
        return -np.diff(self._above(terms[:, None], edges), axis=1)

    def draw_mags(self, rng: np.random.Generator, terms: Array) -> Floats:
        (low, high), chance = self.law.mags, rng.random(len(terms))
        above = self._above(terms, low) - chance * self.mag_share(terms)
        principal = terms["mag_mean"] - self.mag_sigma * ndtri(above)
        secondary = low - np.log1p(-chance * self._below(self._highest(terms))) / self.law.beta
        mags = np.where(np.isnan(terms["principal_mag"]), principal, secondary)
        return np.clip(mags, low, np.nextafter(high, low))

    def per_day(self, terms: Array, time_us: ArrayLike) -> Floats:
        """Return the intensity over all places and magnitudes."""
        days = _days(terms, time_us)
        z = (np.log10(days) - terms["log_days"]) / self.time_sigma
        in_time = _normal(z, self.time_sigma) / (days * math.log(10) * self.waiting(terms, time_us))
        per_day: Floats = terms["weight"] * in_time
        return per_day

    def at_centre(self, terms: Array, time_us: ArrayLike, mag: ArrayLike) -> Floats:
        """Return the intensity at the cluster's centre, per day, km² and magnitude unit."""
        mags, top = np.asarray(mag, np.float64), self._highest(terms)
        in_mag = np.where(
            np.isnan(terms["principal_mag"]),
            _normal((mags - terms["mag_mean"]) / self.mag_sigma, self.mag_sigma),
            (mags < top) * self.law.density(mags) / self._below(top),
        )
        per_day = self.per_day(terms, time_us)
        density: Floats = per_day * in_mag / (2 * np.pi * terms["sigma_km"] ** 2)
        return density

    def expected(
        self, terms: Array, start_us: int, ends_us: Ints, mags: Mags | None = None
    ) -> Floats:
        """Return the integral in the region, with a row for each term and a column for each end."""
        column = terms[:, None]
        first, last = (
            self.cumulative(column, np.clip(time_us, column["from_us"], column["until_us"]))
            for time_us in (start_us, ends_us)
        )
        counts: Floats = (last - first) * self.mag_share(column, mags) * column["inside"]
        return counts

    def frozen(self, terms: Array, start_us: int, end_us: int) -> Floats:
        """Return each term's expected mainshocks in a period, knowing only what came before it."""
        share = self.elapsed(terms, end_us) - self.elapsed(terms, start_us)
        counts: Floats = terms["weight"] * share / self.waiting(terms, start_us)
        return counts

    def secondary(self, terms: Array, ended_us: Ints, principal_mag: Floats, count: float) -> Array:
        """Return the terms that follow those whose principal mainshock is known."""
        after = terms.copy()
        after["from_us"], after["until_us"] = ended_us, NEVER
        after["principal_mag"], after["seen"] = principal_mag, UNSEEN
        left = np.maximum(1 - self.elapsed(terms, ended_us), _MIN_LEFT)
        has_room = principal_mag > self.law.mags[0] + MAG_TOLERANCE
        after["weight"] = np.where(has_room, count / left, 0)
        return after
