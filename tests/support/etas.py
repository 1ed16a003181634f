"""The reference fit, and a plain NumPy ETAS to hold the kernels against."""

import json

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import ndtr

from quakecast.seismicity.etas.boundary import Boundary, _integrate
from quakecast.seismicity.etas.settings import PARAMETER_NAMES, EtasParameters
from quakecast.seismicity.etas.window import Window


def planar_window(time_days, x, y, excess_mag, box, start_days, end_days):
    west, south, east, north = box
    corners = np.array([[west, south], [east, south], [east, north], [west, north]], float)
    position = np.array([x, y, np.zeros(len(x))])
    inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    return Window(
        time_days=np.ascontiguousarray(time_days),
        position=position,
        excess_mag=np.ascontiguousarray(excess_mag),
        targets=np.flatnonzero(inside & (time_days >= start_days)),
        start_days=float(start_days),
        end_days=float(end_days),
        boundary=planar_boundary(position, np.hstack([corners, np.roll(corners, -1, axis=0)])),
    )


class JapanCase:
    """The fit of the R package ETAS. Its unit of length is the degree."""

    def __init__(self, folder):
        self.fit = json.loads((folder / "fit.json").read_text())
        self.events = np.genfromtxt(folder / "events.csv", delimiter=",", names=True)
        self.box = [self.fit["projection"][edge] for edge in ("x_min", "y_min", "x_max", "y_max")]
        values = self.fit["parameters"].values()
        self.parameters = EtasParameters(**dict(zip(PARAMETER_NAMES, values, strict=True)))

    def window(self):
        events, fit = self.events, self.fit
        return planar_window(
            events["t"],
            events["x"],
            events["y"],
            events["mag"] - fit["m0"],
            self.box,
            fit["study_start_days"],
            fit["study_end_days"],
        )


class PlainEtas:
    """ETAS on a rectangle in whole-array NumPy, sharing no arithmetic with the kernels.

    Everything that does not depend on the parameters is worked out once, as a careful user would.
    """

    def __init__(self, window, box, neighbours=5, min_bandwidth=0.05):
        self.window = window
        t, (x, y, _) = window.time_days, window.position
        self.later, self.earlier = np.nonzero(t[:, None] > t[None, :])
        r2 = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
        self.delay, self.r2 = t[self.later] - t[self.earlier], r2[self.later, self.earlier]
        self.pair_mag = window.excess_mag[self.earlier]
        points = np.column_stack([x, y])
        h = np.maximum(KDTree(points).query(points, k=neighbours + 1)[0][:, -1], min_bandwidth)
        days = window.end_days - window.start_days
        self.kernels = np.exp(-r2 / (2 * h**2)) / (2 * np.pi * h**2 * days)
        west, south, east, north = box
        self.mass = (ndtr((east - x) / h) - ndtr((west - x) / h)) * (
            ndtr((north - y) / h) - ndtr((south - y) / h)
        )
        # Along a side, offset = |d| sinh(u) keeps the integrand smooth for events near it.
        nodes, weights = np.polynomial.legendre.leggauss(32)
        d = np.array([x - west, east - x, y - south, north - y])
        low = np.arcsinh(np.array([south - y, south - y, west - x, west - x]) / np.abs(d))
        high = np.arcsinh(np.array([north - y, north - y, east - x, east - x]) / np.abs(d))
        u = ((low + high) / 2)[..., None] + ((high - low) / 2)[..., None] * nodes
        self.edge_r2 = (d[..., None] * np.cosh(u)) ** 2
        self.edge_weight = (np.sign(d) * (high - low))[..., None] * weights / np.cosh(u) / 4 / np.pi

    def _terms(self, x):
        _, a, c, _, p1, d, q1, _ = np.exp(x)
        mag = self.window.excess_mag
        s = d * np.exp(x[7] * mag)
        peak = a * np.exp(x[3] * mag) * p1 / c * q1 / (np.pi * s)
        time, space = self.delay / c, self.r2 / s[self.earlier]
        log_time, log_space = np.log1p(time), np.log1p(space)
        term = peak[self.earlier] * np.exp(-(1 + p1) * log_time - (1 + q1) * log_space)
        return term, time, space, log_time, log_space

    def triggered(self, x):
        return np.bincount(self.later, self._terms(x)[0], len(self.mass))

    def value_and_gradient(self, x, density, count):
        window, mag = self.window, self.window.excess_mag
        mu, a, c, _, p1, d, q1, _ = np.exp(x)
        term, time, space, log_time, log_space = self._terms(x)
        intensity = mu * density + np.bincount(self.later, term, len(mag))
        inverse = np.zeros(len(mag))
        inverse[window.targets] = 1 / intensity[window.targets]
        share = term * inverse[self.later]
        by_s = share * ((1 + q1) * space / (1 + space) - 1)
        observed = [
            mu * density @ inverse,
            share.sum(),
            share @ ((1 + p1) * time / (1 + time) - 1),
            share @ self.pair_mag,
            share @ (1 - p1 * log_time),
            by_s.sum(),
            share @ (1 - q1 * log_space),
            by_s @ self.pair_mag,
        ]

        def tail(ratio, power):
            beyond = (1 + ratio) ** -power
            return beyond * np.array(
                [np.ones_like(ratio), power * ratio / (1 + ratio), -power * np.log1p(ratio)]
            )

        early = tail(np.maximum(window.start_days - window.time_days, 0) / c, p1)
        g, g_c, g_p = early - tail((window.end_days - window.time_days) / c, p1)
        beyond = tail(self.edge_r2 / (d * np.exp(x[7] * mag))[:, None], q1)
        beyond[0] -= 1
        f, f_s, f_q = -(beyond * self.edge_weight).sum(axis=(1, 3))
        k = a * np.exp(x[3] * mag)
        parts = [g * f, g_c * f, g * f * mag, g_p * f, g * f_s, g * f_q, g * f_s * mag]
        expected = np.array([mu * count, *(k @ part for part in parts)])
        value = np.log(intensity[window.targets]).sum() - expected[0] - expected[1]
        return value, observed - expected

    def fit(self, x, tolerance=1e-3):
        """Alternate the background and a quasi-Newton search, as the R package does."""
        weights = np.ones(len(self.mass))
        for _ in range(30):
            triggered = self.triggered(x)
            for _ in range(10):
                rate = np.exp(x[0]) * (self.kernels @ weights)
                weights = rate / (rate + triggered)

            def loss(x, held=(self.kernels @ weights, self.mass @ weights)):
                value, gradient = self.value_and_gradient(x, *held)
                return -value, -gradient

            bounds = [(value - 6, value + 6) for value in x]
            found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=bounds)
            moved, x = np.abs(found.x - x).max(), found.x
            if moved < tolerance:
                break
        return x, -found.fun, weights


def planar_boundary(position, edges):
    """Return the weights for edges (x0, y0, x1, y1) that have the inside on their left."""
    x, y = (np.concatenate([position[axis], edges[:, axis]]) for axis in (0, 1))
    return Boundary(*_integrate(position, edges, float(np.ptp(x) ** 2 + np.ptp(y) ** 2), 0.0, 0.0))
