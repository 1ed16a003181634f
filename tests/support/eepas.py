"""EEPAS as plain NumPy on a plane, written straight from its equations, and the reference case."""

import json
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr

from quakecast.core.intensity import MagnitudeLaw
from quakecast.models.eepas.scaling import SHAPES, Scaling
from quakecast.models.eepas.terms import Located, Precursory, Smoothed
from tests.support.etas import planar_boundary

KM = 6371 * np.pi / 180


def _normal(z):
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


class Planar:
    """Events (days, x, y, mag) round a rectangle that is centred on the origin."""

    def __init__(self, events, half_x, half_y, days, m0=4.45, mags=(6.45, 9.05), b=0.9, delay=50):
        self.events, self.half, self.days = events, (half_x, half_y), days
        self.m0, self.mags, self.b, self.delay = m0, mags, b, delay
        t, x, y, m = events
        inside = (abs(x) <= half_x + 1e-9) & (abs(y) <= half_y + 1e-9)
        self.targets = events[:, inside & (t >= days[0]) & (t < days[1]) & (m >= mags[0])]

    @staticmethod
    def located(events):
        t, x, y, m = events
        return Located(np.array([x, y, 0 * x]), t.copy(), m.copy())

    def _sources(self, events):
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.half
        located, edges = self.located(events), np.hstack([corners, np.roll(corners, -1, axis=0)])
        return located, planar_boundary(located.position_km, edges), self.delay

    def smoothed(self):
        large = self.events[:, self.events[3] >= self.mags[0]]
        law = MagnitudeLaw(self.b, self.mags)
        return Smoothed(*self._sources(large), 4 * self.half[0] * self.half[1], law)

    def precursory(self):
        return Precursory(*self._sources(self.events), np.ones(self.events.shape[1]))

    def scaling(self, values):
        return Scaling(*(values[name] for name in SHAPES), self.b, self.m0, True)

    def ppe(self, a=0.23, d=6.0, s=1e-8):
        """Return our PPE's densities at the targets, and its expected number."""
        terms = self.smoothed()
        expected = terms.reach(a, d, s)[0] @ terms.time_weights(*self.days) * terms.law.share()
        return terms.density(self.located(self.targets), a, d, s)[0], expected

    def plain_log_likelihood(self, values, ppe):
        """Return ln L from every pair of target and precursor, with no compiled code."""
        p, beta, (t, x, y, m) = SimpleNamespace(**values), self.b * np.log(10), self.events
        eta = (
            p.b_m * (1 - p.mu) * np.exp(-beta * (p.a_m + (p.b_m - 1) * m + beta * p.sigma_m**2 / 2))
        )
        spread = p.sigma_a_km * 10 ** (p.b_a * m / 2)

        def g_over_delta(target, precursor):
            delta = ndtr((target - p.a_m - p.b_m * self.m0 - beta * p.sigma_m**2) / p.sigma_m)
            return _normal((target - p.a_m - p.b_m * precursor) / p.sigma_m) / p.sigma_m / delta

        def score(age):
            return (np.log10(np.maximum(age, self.delay)) - p.a_t - p.b_t * m) / p.sigma_t

        tj, xj, yj, mj = self.targets[:, :, None]
        age = tj - t
        f = _normal(score(age)) / (p.sigma_t * np.maximum(age, self.delay) * np.log(10))
        h = np.exp(-((xj - x) ** 2 + (yj - y) ** 2) / (2 * spread**2)) / (2 * np.pi * spread**2)
        density = ((age > self.delay) * eta * f * g_over_delta(mj, m) * h).sum(axis=1)
        nodes, weights = np.polynomial.legendre.leggauss(40)
        (low, high), (distinct, which) = self.mags, np.unique(m, return_inverse=True)
        sizes = g_over_delta(low + (high - low) * (nodes + 1) / 2, distinct[:, None]) @ weights
        each = eta * (ndtr(score(self.days[1] - t)) - ndtr(score(self.days[0] - t)))
        for place, half in zip((x, y), self.half, strict=True):
            each *= ndtr((half - place) / spread) - ndtr((-half - place) / spread)
        expected = each @ sizes[which] * (high - low) / 2
        return np.log(p.mu * ppe[0] + density).sum() - p.mu * ppe[1] - expected


@cache
def reference(folder):
    """Return the reference case, its results, and its parameter sets under our names."""
    known = json.loads((folder / "values.json").read_text())
    rows = np.genfromtxt(folder / "catalog.csv", delimiter=",", names=True, dtype=None)
    times = np.char.rstrip(rows["time"], "Z").astype("datetime64[s]")
    days = (times - np.datetime64("1926-01-01")) / np.timedelta64(1, "D")
    x, y = KM * np.cos(np.radians(37)) * (rows["longitude"] - 137.5), KM * (rows["latitude"] - 37)
    events = np.array([days, x, y, rows["mag"]])[:, np.argsort(days, kind="stable")]
    size = known["setup"]["projection"]
    case = Planar(events, size["half_width_km"], size["half_height_km"], (14610.0, 29220.0))
    sets = {
        letter: {
            name.lower().replace("sigma_a", "sigma_a_km"): value
            for name, value in known["parameters"][f"eepas_{letter}"].items()
        }
        for letter in "ab"
    }
    return case, known, sets
