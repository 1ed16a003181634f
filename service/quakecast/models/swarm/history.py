"""How swarms and mainshocks change the clusters, in many catalogs side by side.

The real catalog is the case of one run, so simulated mainshocks obey the very rules that real
ones do. All runs see the same swarms. Which cluster a swarm joins depends on the run, as a
mainshock may have ended the nearest.
"""

import copy
import math
from collections.abc import Iterator

import numpy as np

from quakecast.core.arrays import Array, Bools, Floats, Ints
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.sequences import centres
from quakecast.models.swarm.terms import NEVER, TERM, UNSEEN, chord2_km2, location_factor
from quakecast.seismicity.kernel_integrals.normal import boundary_of, normal_mass

# A circular normal holds 95% of its mass within an area of this many variances.
VARIANCES_PER_AREA = 2 * math.pi * math.log(20)
# In standard deviations. There g is 2e-22 of its peak.
_REACH = 10.0
_SIGMAS_KM = 0.01, 3000.0

SCORE = np.dtype(
    [(name, np.float64) for name in ("density", "relatedness", "nearest_km")]
    + [("cluster", np.int64), ("related", np.bool_)]
)
"""A mainshock's intensity, and the cluster that gave most of it, or -1."""


def _arc_km(chord2: Floats) -> Floats:
    half = np.minimum(np.sqrt(chord2) / (2 * EARTH_RADIUS_KM), 1)
    return np.where(np.isfinite(chord2), 2 * EARTH_RADIUS_KM * np.arcsin(half), np.inf)


def _appended(store: Array, used: int, rows: Array) -> Array:
    """Put rows after those in use. A full store doubles, so that it is seldom copied."""
    if used + len(rows) > len(store):
        store = np.concatenate([store, np.zeros(used + len(rows), store.dtype)])
    store[used : used + len(rows)] = rows
    return store


class History:
    """The clusters of each run. A cluster's column is the index of its first swarm.

    A version is one set of swarms, kept as its principal term; runs share versions. `version`
    holds each cluster's latest, or -1. `ended_us` is when its principal mainshock is known.
    """

    def __init__(self, config: SwarmConfig, swarms: Array) -> None:
        self.config, self.shapes, self.swarms = config, config.shapes, swarms
        self.outline = config.region.outline()
        self.versions, self._sums, self._count = np.empty(0, TERM), swarms[:0], 0
        self.version = np.full((1, len(swarms)), -1)
        self.ended_us = np.full((1, len(swarms)), NEVER)
        self.ended_mag = np.full((1, len(swarms)), np.nan)
        self.joined: list[Ints] = []
        self._replaced: list[tuple[Ints, Ints, int]] = []

    def branched(self, runs: int) -> "History":
        """Return many runs that go on from this one. Their earlier terms are left behind."""
        other = copy.copy(self)
        other.version, other.ended_us, other.ended_mag = (
            np.repeat(state, runs, axis=0)
            for state in (self.version, self.ended_us, self.ended_mag)
        )
        other.versions, other._sums = self.versions.copy(), self._sums.copy()
        other.joined, other._replaced = list(self.joined), []
        return other

    def epochs(self, before_us: int) -> Iterator[int]:
        """Yield times up to which the caller scores mainshocks. After each, a swarm joins."""
        for closes_us in self.swarms["closes_us"][len(self.joined) :].tolist():
            if closes_us >= before_us:
                break
            yield closes_us
            self._join(closes_us)
        yield before_us - 1

    def _around(
        self, run: Ints, position_km: Floats, time_us: Ints
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Pair a place in each of some runs with that run's clusters.

        Return each pair's index in `run`, its cluster and its squared distance; and that distance
        again as a matrix, which is infinite but for live clusters.
        """
        which, cluster = np.nonzero(self.version[run, : len(self.joined)] >= 0)
        version = self.version[run[which], cluster]
        r2 = chord2_km2(self.versions["position_km"][version], position_km[which])
        ended_us = self.ended_us[run[which], cluster]
        until_us = np.minimum(ended_us, self.versions["lapses_us"][version])
        live_r2 = np.full((len(run), len(self.joined) + 1), np.inf)
        live_r2[which, cluster] = np.where(until_us > time_us[which], r2, np.inf)
        return which, cluster, r2, live_r2

    def _join(self, time_us: int) -> None:
        index, runs = len(self.joined), np.arange(len(self.version))
        swarm = self.swarms[index : index + 1]
        position_km = np.repeat(cartesian_km(*centres(swarm)[:2]).T, len(runs), axis=0)
        *_, live_r2 = self._around(runs, position_km, np.full(len(runs), time_us))
        is_near = _arc_km(live_r2.min(axis=1)) <= self.config.cluster_km
        cluster = np.where(is_near, live_r2.argmin(axis=1), index)
        old = self.version[runs, cluster]
        parents, which = np.unique(old, return_inverse=True)
        sums, grown = np.repeat(swarm, len(parents)), parents >= 0
        earlier = self._sums[parents[grown]]
        sums["weight"][grown] += earlier["weight"]
        sums["moment_km"][grown] += earlier["moment_km"]
        sums["start_us"][grown] = np.minimum(earlier["start_us"], swarm["start_us"])
        tops = np.hstack([earlier["top"], sums["top"][grown]])
        sums["top"][grown] = -np.sort(-tops, axis=1)[:, :3]
        terms = self._principal(sums, time_us)
        terms["cluster"][which] = cluster
        self.version[runs, cluster] = self._count + which
        self.versions = _appended(self.versions, self._count, terms)
        self._sums = _appended(self._sums, self._count, sums)
        self._count += len(terms)
        self._replaced.append((runs[old >= 0], old[old >= 0], time_us))
        self.joined.append(cluster)

    def _principal(self, sums: Array, from_us: int) -> Array:
        config, terms = self.config, np.zeros(len(sums), TERM)
        latitude, longitude, variance_km2 = centres(sums)
        mp = sums["top"].mean(axis=1)
        area_km2 = 10 ** (config.area_intercept + config.area_slope * mp)
        sigma_km = np.sqrt(variance_km2 + area_km2 / VARIANCES_PER_AREA).clip(*_SIGMAS_KM)
        terms["onset_us"], terms["from_us"], terms["until_us"] = sums["start_us"], from_us, NEVER
        terms["latitude"], terms["longitude"], terms["sigma_km"] = latitude, longitude, sigma_km
        terms["position_km"] = cartesian_km(latitude, longitude).T
        terms["inside"] = normal_mass(boundary_of(self.outline, latitude, longitude), sigma_km)
        terms["mp"], terms["weight"], terms["principal_mag"] = mp, config.theta_v(mp), np.nan
        terms["mag_mean"] = config.mag_intercept + config.mag_slope * mp
        terms["log_days"] = config.time_intercept + config.time_slope * mp
        terms["lapses_us"] = self.shapes.time_at(terms, config.lapse_share)
        seen = terms["weight"] * terms["inside"] * self.shapes.mag_share(terms)
        terms["seen"] = np.maximum(seen, UNSEEN)
        return terms

    def terms_at(self, run: Ints, cluster: Ints, time_us: Ints) -> Array:
        """Return the term of some clusters at times since the latest swarm."""
        terms = np.take(self.versions, self.version[run, cluster])
        ended_us, mag = self.ended_us[run, cluster], self.ended_mag[run, cluster]
        terms["until_us"], over = ended_us, time_us > ended_us
        count = self.config.secondary_count
        terms[over] = self.shapes.secondary(terms[over], ended_us[over], mag[over], count)
        return terms

    def score(self, shocks: SimulatedCatalogs, known_us: Ints) -> Array:
        """Score at most one mainshock of each run, and let each act from when it is known."""
        config, run, time_us, mag = self.config, shocks.run, shocks.time_us, shocks.mag
        scores, count = np.zeros(len(run), SCORE), len(self.joined)
        scores["density"] = config.theta_f(mag) * config.poisson_density(mag)
        scores["cluster"], scores["nearest_km"] = -1, np.inf
        if not count:
            return scores
        position_km = cartesian_km(shocks.latitude, shocks.longitude).T
        shock, cluster, r2, live_r2 = self._around(run, position_km, time_us)
        scores["nearest_km"] = _arc_km(live_r2.min(axis=1))
        near = r2 < (_REACH * self.versions["sigma_km"][self.version[run[shock], cluster]]) ** 2
        shock, cluster, given = shock[near], cluster[near], np.zeros((len(run), count))
        terms = self.terms_at(run[shock], cluster, time_us[shock])
        at_centre = self.shapes.at_centre(terms, time_us[shock], mag[shock])
        given[shock, cluster] = at_centre * location_factor(terms, position_km[shock])
        total, top = given.sum(axis=1), given.argmax(axis=1)
        scores["density"] += total
        scores["relatedness"] = total / scores["density"]
        scores["related"] = scores["relatedness"] > config.related_share
        scores["cluster"] = np.where(total > 0, top, -1)
        ends = scores["related"] & (known_us < self.ended_us[run, top])
        self.ended_us[run[ends], top[ends]] = known_us[ends]
        self.ended_mag[run[ends], top[ends]] = mag[ends]
        return scores

    def play(self, shocks: SimulatedCatalogs, known_us: Ints, before_us: int) -> Array:
        """Advance to a time through mainshocks that are all before it, and return their scores."""
        queue, scores = Queue(shocks, len(self.version)), np.zeros(len(known_us), SCORE)
        for limit_us in self.epochs(before_us):
            while len(due := queue.take(queue.next_us() <= limit_us)):
                scores[due] = self.score(shocks[due], known_us[due])
        return scores

    def terms(self) -> tuple[Array, Ints, Ints]:
        """Return the distinct terms so far, and pairs of a run and the index of a term in it."""
        run, cluster = np.nonzero(self.version >= 0)
        version, ended_us = self.version[run, cluster], self.ended_us[run, cluster]
        over = ended_us < NEVER
        mag, count = self.ended_mag[run, cluster][over], self.config.secondary_count
        secondary = self.shapes.secondary(self.versions[version[over]], ended_us[over], mag, count)
        parts = [(r, v, np.full(len(r), until_us)) for r, v, until_us in self._replaced]
        runs, versions, until_us = map(
            np.concatenate, zip(*parts, (run, version, ended_us), strict=True)
        )
        keys = np.unique(until_us, return_inverse=True)[1] * len(self.versions) + versions
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        principal = self.versions[versions[first]]
        principal["until_us"] = until_us[first]
        which = np.concatenate([which, len(first) + np.arange(len(secondary))])
        return np.concatenate([principal, secondary]), np.concatenate([runs, run[over]]), which


class Queue:
    def __init__(self, shocks: SimulatedCatalogs, runs: int) -> None:
        self._order = np.lexsort((shocks.time_us, shocks.run))
        self._time_us = np.append(shocks.time_us[self._order], NEVER)
        bounds = np.searchsorted(shocks.run[self._order], np.arange(runs + 1))
        self._next, self._stop = bounds[:-1].copy(), bounds[1:]

    def next_us(self) -> Ints:
        return np.where(self._next < self._stop, self._time_us[self._next], NEVER)

    def take(self, runs: Bools) -> Ints:
        taken: Ints = self._order[self._next[runs]]
        self._next[runs] += 1
        return taken
