"""The conditional intensity, summed over every earlier event with no approximation."""

from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Floats, Ints, content_key
from quakecast.core.intensity import Mags, Points, SimulatedCatalogs
from quakecast.core.pieces import checkpoint, in_pieces
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAY_US, Period
from quakecast.models.etas import kernels as k
from quakecast.models.etas.drawing import Simulator, as_targets
from quakecast.models.etas.history import History
from quakecast.models.etas.parameters import Parameters
from quakecast.models.etas.simulation import Roots
from quakecast.models.etas.surroundings import TIME, X, Y, Z
from quakecast.seismicity.compiled import vector_kernel
from quakecast.seismicity.fastmath import exp, log


@vector_kernel
def _triggered(
    kernels: Floats, weights: Floats, rows: Ints, points: Floats, tau_days: float
) -> Floats:
    """Return rows of the region's rate, the density, and the density of a magnitude's events.

    `kernels` are by column here. `weights` are each one's share in the region and the magnitudes,
    its share in the magnitudes, its peak density, and with a point's last column its detection.
    """
    out = np.empty((3, len(points)))
    for j in range(len(points)):
        t, x, y, z, size = points[j, 0], points[j, 1], points[j, 2], points[j, 3], points[j, 4]
        rate = density = seen = 0.0
        for i in range(np.uint64(rows[j])):
            lag = t - kernels[k.ORIGIN, i]
            in_time = exp(
                kernels[k.LN_A, i] - kernels[k.P, i] * log(lag + kernels[k.C, i]) - lag / tau_days
            )
            in_time = in_time if (kernels[k.FROM, i] < t) & (t <= kernels[k.UNTIL, i]) else 0.0
            dx, dy, dz = x - kernels[k.CX, i], y - kernels[k.CY, i], z - kernels[k.CZ, i]
            u = dx * kernels[k.UX, i] + dy * kernels[k.UY, i] + dz * kernels[k.UZ, i]
            s = kernels[k.ACROSS, i] * (dx * dx + dy * dy + dz * dz) - kernels[k.ALONG, i] * u * u
            here = in_time * weights[2, i] * exp(-(1 + kernels[k.RHO, i]) * log(1 + s))
            detected = size * weights[3, i]
            rate, density = rate + in_time * weights[0, i], density + here * weights[1, i]
            seen += here * (detected if detected < 1.0 else 1.0)
        out[0, j], out[1, j], out[2, j] = rate, density, seen
    return out


@vector_kernel
def _mapped(
    events: Floats, weight: Floats, earlier: Ints, points: Floats, d: Floats, rates: Floats
) -> Floats:
    out = np.empty(len(points))
    d0, d1, d2, d3 = d[0], d[1], d[2], d[3]
    a0, a1, a2, a3 = rates[0] * d0, rates[1] * d1, rates[2] * d2, rates[3] * d3
    for j in range(len(points)):
        x, y, z, total = points[j, 1], points[j, 2], points[j, 3], 0.0
        for i in range(np.uint64(earlier[j])):
            r2 = (x - events[X, i]) ** 2 + (y - events[Y, i]) ** 2 + (z - events[Z, i]) ** 2
            s0, s1, s2, s3 = (d0 + r2) ** 2, (d1 + r2) ** 2, (d2 + r2) ** 2, (d3 + r2) ** 2
            over = (a0 * s1 + a1 * s0) * s2 * s3 + (a2 * s3 + a3 * s2) * s0 * s1
            total += weight[i] * over / (s0 * s1 * s2 * s3)
        out[j] = total / np.pi
    return out


class EtasIntensity:
    def __init__(self, history: History, parameters: Parameters) -> None:
        self.history, self.parameters = history, parameters
        self.kernels = history.parents.kernels(parameters)
        self.mass = history.mass(self.kernels, history.parents.event)[:, 0]
        self._last: dict[str, Floats] = {}

    def _share(self, mags: Mags) -> float:
        return self.history.law.share(mags) / self.history.law.share()

    def _sums(self, points: Points, mags: Mags) -> Floats:
        """Return the rows of `_triggered` with the background. A score asks for them twice."""
        columns = points.time_us, points.latitude, points.longitude, points.mag
        if (key := content_key(mags, *columns)) in self._last:
            return self._last[key]
        history, kernels, beta = self.history, self.kernels, self.history.law.beta
        size = np.exp(2 * beta * (points.mag - history.config.min_mag))
        position = cartesian_km(points.latitude, points.longitude)
        table = np.column_stack([points.time_us / DAY_US, *position, size])
        earlier = np.searchsorted(history.table[TIME], table[:, 0])
        share, peak = (
            history.recorded(kernels[:, k.BLIND], mags),
            kernels[:, k.RHO] / kernels[:, k.D],
        )
        blind = np.where(kernels[:, k.BLIND] > 0, np.exp(-2 * beta * kernels[:, k.BLIND]), 1e9)
        weights = np.array([share * self.mass, share, peak / np.pi, blind])
        by_column, rows = np.ascontiguousarray(kernels.T), history.first_row[earlier]
        tau_days = self.parameters.tau_days
        sums = in_pieces(
            len(table), lambda at: _triggered(by_column, weights, rows[at], table[at], tau_days), 1
        )
        rates, held = self.parameters.background, history.background_sums[earlier]
        mapped = np.zeros(len(table))
        if history.extension:
            past, maps = (
                (history.table, history.surroundings.weight),
                (history.map_km2(), rates[1:]),
            )
            mapped = in_pieces(len(table), lambda at: _mapped(*past, earlier[at], table[at], *maps))
        density = rates[0] + (mapped * history.area_km2 + rates[1:].sum()) / held[:, 0]
        rate = history.area_km2 * (held @ rates) / held[:, 0]
        sums += [rate * self._share(mags), density * self._share(mags), density]
        self._last = {key: sums}
        return sums

    def density(self, points: Points) -> Floats:
        law = self.history.law
        seen: Floats = self._sums(points, self.history.config.mags)[2]
        return seen * law.density(points.mag) / law.share()

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        rate, density, _ = self._sums(points, mags)
        return rate, density

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        history, mags = self.history, mags or self.history.config.mags
        ends_days, which = np.unique(ends_us / DAY_US, return_inverse=True)
        starts_days = np.append(start_us / DAY_US, ends_days[:-1])
        weight = self.mass * history.recorded(self.kernels[:, k.BLIND], mags)
        triggered, tau_days = [], self.parameters.tau_days
        for start, end in zip(starts_days, ends_days, strict=True):
            checkpoint()
            triggered.append(k.offspring(self.kernels, start, end, tau_days)[:, 0] @ weight)
        background = history.background_days(starts_days[0], ends_days) @ self.parameters.background
        total: Floats = np.cumsum(triggered) + background * history.area_km2 * self._share(mags)
        return total[which]

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        history, kernels, given = self.history, self.kernels, self.parameters
        in_time = k.offspring(kernels, span.start_us / DAY_US, span.end_us / DAY_US, given.tau_days)
        summed = np.append(0, (in_time[:, 0] * history.recorded(kernels[:, k.BLIND])).cumsum())
        background = given.background * history.area_km2 * span.days
        roots = Roots(kernels, history.parents.event, summed[None], background)
        simulator, longest = Simulator(history), int(2 * (summed[-1] + background.sum())) + 100
        past = simulator.past(len(history.events))
        barren = replace(given, coefficients=given.coefficients[:0])
        parts, at_once = [], max(1_000_000 // longest, 1)
        for first in range(0, runs, at_once):
            limits = min(at_once, runs - first), longest, at_once * longest
            sizes, drawn, _ = simulator.draw(roots, past, barren, span, limits, rng)
            events = as_targets(history, span, sizes, drawn)[0]
            parts.append(replace(events, run=events.run + first))
        return SimulatedCatalogs.joined(*parts)
