"""PPE and the time-varying part of EEPAS as densities and integrals, with their gradients.

They are written on Cartesian positions, so they hold on a plane and on the sphere alike.
Times are days since the start of the history.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.intensity import MagnitudeLaw, Mags
from quakecast.core.pieces import in_pieces
from quakecast.models.eepas import kernels
from quakecast.models.eepas.scaling import LN10, ROOT_2PI, Scaling, normal_share
from quakecast.seismicity.etas.boundary import Boundary
from quakecast.seismicity.kernel_integrals.power import power_mass

# Exponents in space up to which terms are summed: at first, and where those sum to next to nothing.
_NEAR, _ALL = 60.0, 745.0


def _at_points(
    sums: Callable[..., Floats], points: Floats, counts: Ints, *rest: object, axis: int = 0
) -> Floats:
    """Call a kernel on a few points at a time, so that it can be interrupted."""
    return in_pieces(len(counts), lambda at: sums(points[:, at].copy(), counts[at], *rest), axis)


class Located(NamedTuple):
    """Earthquakes, with their positions as three rows."""

    position_km: Floats
    days: Floats
    mag: Floats


@dataclass(frozen=True)
class Sources:
    """Earthquakes in time order, each of which counts once it is older than the delay."""

    events: Located
    boundary: Boundary
    delay_days: float

    def counts(self, at: Located) -> Ints:
        return np.searchsorted(self.events.days, at.days - self.delay_days).astype(np.int64)

    def ages(self, start_days: float, end_days: float) -> tuple[Floats, Floats]:
        """Return the ages between which each counts during a span; equal if it does not."""
        days, delay_days = self.events.days, self.delay_days
        return np.maximum(start_days - days, delay_days), np.maximum(end_days - days, delay_days)


@dataclass(frozen=True)
class Smoothed(Sources):
    """PPE. Its parameters are a, d_km and s_per_km2, in that order."""

    area_km2: float
    law: MagnitudeLaw

    @cached_property
    def excess(self) -> Floats:
        return np.maximum(self.events.mag - self.law.mags[0], 0)

    def density(self, at: Located, a: float, d_km: float, s: float) -> tuple[Floats, Floats]:
        """Return the rate density at points, and its derivatives as rows."""
        counts = self.counts(at)
        sources = self.events.position_km, self.excess, d_km**2
        first, second = _at_points(kernels.smoothed_sums, at.position_km, counts, *sources, axis=1)
        # Until the delay has passed there is no source, whatever the factor.
        factor = self.law.density(at.mag) / np.maximum(at.days, self.delay_days)
        slopes = factor * np.array([first / np.pi, -2 * a * d_km * second / np.pi, counts])
        return a * slopes[0] + s * slopes[2], slopes

    def time_weights(self, start_days: float, end_days: float) -> Floats:
        """Return each source's integral of 1 / t over a span."""
        first, last = self.ages(start_days, end_days)
        weights: Floats = np.log1p((last - first) / (first + self.events.days))
        return weights

    def reach(self, a: float, d_km: float, s: float) -> tuple[Floats, Floats]:
        """Return each source's integral over the region, and its derivatives as rows."""
        mass, by_d = power_mass(self.boundary, d_km)
        floor = np.full(len(mass), self.area_km2)
        slopes = np.array([self.excess * mass, a * self.excess * by_d, floor])
        return a * slopes[0] + s * slopes[2], slopes


@dataclass(frozen=True)
class Precursory(Sources):
    """The time-varying part, before its factor 1 - mu. Derivatives are by `scaling.SHAPES`.

    `weights` have been divided by their mean.
    """

    weights: Floats

    @cached_property
    def _distinct_mags(self) -> tuple[Floats, Ints]:
        return np.unique(self.events.mag, return_inverse=True)

    def amplitudes(self, scaling: Scaling) -> Floats:
        """Return each precursor's expected targets over all time, space and magnitude."""
        distinct, which = self._distinct_mags
        return self.weights * np.exp(scaling.log_eta(distinct))[which]

    def density(self, at: Located, scaling: Scaling) -> tuple[Floats, Floats]:
        """Return the rate density at points, and its derivatives as rows."""
        s, events, counts = scaling, self.events, self.counts(at)
        distinct, which = self._distinct_mags
        sharpness = (0.5 / s.sigma_km(distinct) ** 2)[which]
        peak = self.amplitudes(s) * sharpness / (2 * np.pi**2 * s.sigma_m * s.sigma_t * LN10)
        sources = np.vstack([*events, np.log(np.maximum(peak, 1e-300)), sharpness])
        log_delta, delta_slopes = s.log_delta(at.mag)
        points, shape = np.vstack([*at, log_delta]), np.array(s[:6])
        sums = _at_points(kernels.precursory_sums, points, counts, sources, shape, _NEAR)
        # Elsewhere, all that was left out is under 1e-9 of the sum.
        ceiling = np.append(0, np.cumsum(peak))[counts] / self.delay_days
        if (faint := sums[:, 0] * np.exp(log_delta) < 1e9 * np.exp(-_NEAR) * ceiling).any():
            few = points[:, faint], counts[faint]
            sums[faint] = _at_points(kernels.precursory_sums, *few, sources, shape, _ALL)
        total, by_mag, u, u_mag, uu, v, v_mag, vv, w, w_mag = sums.T
        by_eta = [
            -s.beta * total,
            total / s.b_m - s.beta * by_mag,
            -(s.beta**2) * s.sigma_m * total,
        ]
        in_mag = np.array([u, u_mag, uu - total]) / s.sigma_m + by_eta - delta_slopes * total
        in_time = np.array([v, v_mag, vv - total]) / s.sigma_t
        in_area = [LN10 * (w_mag - by_mag), 2 * (w - total) / s.sigma_a_km]
        return total, np.vstack([in_mag, in_time, in_area])

    def _reach(self, scaling: Scaling, mags: Mags) -> tuple[Floats, Floats]:
        """Return the factors of the integral that are not of time, each with its slopes as rows.

        Those of magnitude are by distinct magnitude, and those of area by precursor.
        """
        distinct, which = self._distinct_mags
        in_range = scaling.mag_share_slopes(distinct, mags)
        in_range[1:] += in_range[0] * scaling.log_eta_slopes(distinct)
        sharpness = (0.5 / scaling.sigma_km(distinct) ** 2)[which]
        in_area = kernels.normal_masses(*self.boundary, sharpness) * self.weights
        return in_range * np.exp(scaling.log_eta(distinct)), in_area

    def reach(self, scaling: Scaling, mags: Mags) -> Floats:
        """Return each precursor's expected targets in the region over all time."""
        in_range, in_area = self._reach(scaling, mags)
        reach: Floats = in_range[0][self._distinct_mags[1]] * in_area[0]
        return reach

    def marginals(self, at: Located, scaling: Scaling, mags: Mags) -> tuple[Floats, Floats]:
        """Return the targets per day in the region, and per day and km², at points."""
        s, events = scaling, self.events
        sharpness = 0.5 / s.sigma_km(events.mag) ** 2
        in_range = self.amplitudes(s) * s.mag_shares(events.mag, np.array(mags))[:, 0]
        rows = s.a_t + s.b_t * events.mag, self.reach(s, mags), in_range * sharpness / np.pi
        sources = np.vstack([events.position_km, events.days, *rows, sharpness])
        points = np.vstack(at), self.counts(at)
        sums = _at_points(kernels.marginal_sums, *points, sources, s.sigma_t, axis=1)
        per_day, per_day_km2 = sums / (ROOT_2PI * s.sigma_t * LN10)
        return per_day, per_day_km2

    def expected(
        self, scaling: Scaling, start_days: float, end_days: float, mags: Mags
    ) -> tuple[float, Floats]:
        """Return the expected targets in a span, and the derivatives."""
        distinct, which = self._distinct_mags
        in_range, (mass, by_variance) = self._reach(scaling, mags)
        ages = self.ages(start_days, end_days)
        low, high = (scaling.time_score(self.events.mag, age) for age in ages)
        share = normal_share(low, high)
        first, last = np.exp(-low * low / 2), np.exp(-high * high / 2)
        rows = (
            mass * share,
            by_variance * share,
            mass * (first - last),
            mass * (low * first - high * last),
        )
        whole, wider, later, broader = (np.bincount(which, row, len(distinct)) for row in rows)
        in_time = np.array([later, later * distinct, broader]) / (ROOT_2PI * scaling.sigma_t)
        in_area = np.array([LN10 * distinct * wider, 2 * wider / scaling.sigma_a_km])
        gradient = np.append(in_range[1:] @ whole, np.vstack([in_time, in_area]) @ in_range[0])
        return float(in_range[0] @ whole), gradient
