"""The swarm hypothesis in plain Python, one number at a time, and catalogs to try it on.

It shares nothing with the model but the settings and the share of a normal density in a region.
Times are in days.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from quakecast.core.events import Snapshot
from quakecast.core.sphere import distance_km
from quakecast.core.time import DAY_US, Period, iso, parse_time
from quakecast.models.registry import parse_model
from quakecast.seismicity.kernel_integrals.normal import boundary_of, normal_mass
from tests.support.catalogs import make_events

RADIUS_KM = 6371.0
BOX = {"south": 36, "north": 42, "west": 140, "east": 146}
NORMAL = NormalDist()


def engine_of(events, **settings):
    config = parse_model({"kind": "swarm", "catalog": "c", "region": BOX} | settings)
    return config.engine({"catalog": Snapshot.of("c", events)})


def period(start, end):
    return Period(parse_time(start), parse_time(end))


def swarm(year, latitude, longitude, mp):
    """Return the rows of a swarm that lasts three days and spreads over 67 km."""
    start_us = parse_time(year)
    return [
        (iso(start_us + day * DAY_US), latitude + 0.2 * (day - 1.5), longitude, mp - drop)
        for day, drop in enumerate((-0.1, 0, 0.1, 0.2))
    ]


def catalog(*rows):
    """Return events from rows of time, latitude, longitude and magnitude."""
    return make_events(*(zip(*rows, strict=True) if rows else ([], 0, 0)))


def plain_links(events, link_km, link_days):
    """Return the first event of each event's sequence, by looking at every pair."""
    near = distance_km(
        events.latitude[:, None], events.longitude[:, None], events.latitude, events.longitude
    )
    near = (near <= link_km) & (abs(events.time_us[:, None] - events.time_us) <= link_days * DAY_US)
    first = np.arange(len(events))
    while ((lowest := np.where(near, first, len(events)).min(axis=1)) != first).any():
        first = lowest
    return first


class Quake(NamedTuple):
    days: float
    latitude: float
    longitude: float
    mag: float


def quakes(points):
    columns = points.time_us / DAY_US, points.latitude, points.longitude, points.mag
    return [Quake(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _position(latitude, longitude):
    phi, lam = math.radians(latitude), math.radians(longitude)
    unit = math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)
    return tuple(RADIUS_KM * part for part in unit)


@dataclass(frozen=True)
class Cluster:
    swarms: tuple
    onset: float
    latitude: float
    longitude: float
    centre: tuple
    variance: float
    inside: float
    theta_v: float
    mags: NormalDist
    log_days: NormalDist
    in_range: float
    since: float = -math.inf
    ended: float = math.inf
    principal: float = math.nan

    def passed(self, days):
        return self.log_days.cdf(math.log10(days - self.onset))

    def waiting(self, days):
        return 1 - self.theta_v * self.in_range * self.inside * self.passed(days)


class Plain:
    """`swarms` are lists of quakes, in order of closing."""

    def __init__(self, config, swarms):
        self.config, self.swarms, self.outline = config, swarms, config.region.outline()
        self.closes = [one[-1].days + config.link_days for one in swarms]
        self.beta, (self.low, self.high) = config.b_value * math.log(10), config.mags
        self.area = self.outline.area_km2()
        self.rate = config.poisson_rate_per_km2_year / 365.25 * self.above(2 * self.low - 6.8)
        self.cluster = cache(self._cluster)

    def above(self, mag):
        return math.exp(-self.beta * (mag - self.low))

    def theta_f(self, mag):
        return self.config.theta_f_small if mag < 7.2 else self.config.theta_f_large

    def _cluster(self, swarms):
        config, events = self.config, [one for index in swarms for one in self.swarms[index]]
        weight = sum(one.mag for one in events)
        placed = [(one.mag / weight, _position(one.latitude, one.longitude)) for one in events]
        x, y, z = (sum(share * place[axis] for share, place in placed) for axis in range(3))
        latitude, longitude = map(math.degrees, (math.atan2(z, math.hypot(x, y)), math.atan2(y, x)))
        centre, mp = _position(latitude, longitude), sum(sorted(e.mag for e in events)[-3:]) / 3
        area = 10 ** (config.area_intercept + config.area_slope * mp)
        variance = sum(share * math.dist(place, centre) ** 2 for share, place in placed) / 2
        variance += area / math.pi / (-2 * math.log(0.05))
        boundary = boundary_of(self.outline, np.array([latitude]), np.array([longitude]))
        mags = NormalDist(config.mag_intercept + config.mag_slope * mp, config.mag_sigma)
        return Cluster(
            swarms,
            min(one.days for one in events),
            latitude,
            longitude,
            centre,
            variance,
            float(normal_mass(boundary, np.sqrt([variance]))[0]),
            config.theta_v_small if mp < 5.65 else config.theta_v_large,
            mags,
            NormalDist(config.time_intercept + config.time_slope * mp, config.time_sigma),
            mags.cdf(self.high) - mags.cdf(self.low),
        )

    def join(self, clusters, index):
        """Add a swarm to the clusters. Return the cluster that it replaces, if any."""
        days, own = self.closes[index], self.cluster((index,))
        live = [one for one in clusters if one.ended > days and one.passed(days) < 0.99]
        nearest = min(live, key=lambda one: math.dist(one.centre, own.centre), default=None)
        if nearest is None or math.dist(nearest.centre, own.centre) > self.config.cluster_km:
            clusters.append(replace(own, since=days))
            return None
        grown = self.cluster((*nearest.swarms, index))
        fate = {"ended": nearest.ended, "principal": nearest.principal}
        clusters[clusters.index(nearest)] = replace(grown, since=days, **fate)
        return nearest

    def given(self, one, quake):
        waited = quake.days - one.onset
        r2 = math.dist(one.centre, _position(quake.latitude, quake.longitude)) ** 2
        density = math.exp(-r2 / (2 * one.variance)) / (2 * math.pi * one.variance)
        density *= one.log_days.pdf(math.log10(waited)) / (waited * math.log(10))
        if quake.days <= one.ended:
            return density * one.theta_v * one.mags.pdf(quake.mag) / one.waiting(quake.days)
        if quake.mag >= one.principal:
            return 0.0
        density *= self.beta * self.above(quake.mag) / (1 - self.above(one.principal))
        return density * self.config.secondary_count / (1 - one.passed(one.ended))

    def score(self, clusters, quake, known):
        """Return a mainshock's refinement factor, and let it end a cluster."""
        poisson = self.rate * self.beta * self.above(quake.mag)
        given = [self.given(one, quake) for one in clusters]
        if sum(given) > self.theta_f(quake.mag) * poisson:
            top = given.index(max(given))
            if known < clusters[top].ended:
                clusters[top] = replace(clusters[top], ended=known, principal=quake.mag)
        return sum(given) / poisson + self.theta_f(quake.mag)

    def integral(self, one, start, end):
        start, total = max(start, one.since), 0.0
        if start < min(end, one.ended):
            total += math.log(one.waiting(start) / one.waiting(min(end, one.ended)))
        if max(start, one.ended) < end and one.principal > self.low:
            share = one.passed(end) - one.passed(max(start, one.ended))
            total += self.config.secondary_count * one.inside * share / (1 - one.passed(one.ended))
        return total

    def replay(self, clusters, shocks, first, ends):
        """Go from a time through some pairs of a mainshock and when it is known.

        Return the logarithm of the performance factor at each end.
        """
        steps = [(quake.days, 0, quake, known) for quake, known in shocks]
        steps += [
            (t, 1, index, None) for index, t in enumerate(self.closes) if first <= t < ends[-1]
        ]
        gains, replaced = [], []
        for days, is_swarm, item, known in sorted(steps):
            if not is_swarm:
                gains.append((days, math.log(self.score(clusters, item, known))))
            elif old := self.join(clusters, item):
                replaced.append((old, days))
        spared = (1 - self.config.theta_f_small) * (1 - self.above(7.2))
        spared += (1 - self.config.theta_f_large) * (self.above(7.2) - self.above(self.high))
        held = replaced + [(one, math.inf) for one in clusters]
        return [
            sum(gain for days, gain in gains if days < end)
            + spared * self.rate * self.area * (end - first)
            - sum(self.integral(one, first, min(end, until)) for one, until in held)
            for end in ends
        ]

    def poisson(self, random, start, end):
        """Return a catalog of the Poisson model, for a region that is a box."""
        west, south, east, north = self.outline.shape.bounds
        sines, found = [math.sin(math.radians(side)) for side in (south, north)], []
        while (start := start + random.expovariate(self.rate * self.area)) < end:
            place = math.degrees(math.asin(random.uniform(*sines))), random.uniform(west, east)
            if (mag := self.low + random.expovariate(self.beta)) < self.high:
                found.append(Quake(start, *place, mag))
        return found

    def _next(self, random, one, days):
        """Return a cluster's next mainshock anywhere on the Earth, if it has one."""
        if days < one.ended:
            waiting = one.waiting(days) * random.random() ** one.inside
            passed = (1 - waiting) / (one.theta_v * one.in_range * one.inside)
            time = one.onset + 10 ** one.log_days.inv_cdf(passed) if passed < 1 else math.inf
            mag = one.mags.inv_cdf(one.mags.cdf(self.low) + random.random() * one.in_range)
            if time > one.ended:
                return self._next(random, one, one.ended)
        else:
            rate = self.config.secondary_count / (1 - one.passed(one.ended))
            passed = one.passed(days) + random.expovariate(rate)
            time = one.onset + 10 ** one.log_days.inv_cdf(passed) if passed < 1 else math.inf
            mag = self.low - math.log(random.uniform(self.above(one.principal), 1)) / self.beta
        north, east = (random.gauss(0, math.degrees(one.variance**0.5 / RADIUS_KM)) for _ in "ne")
        east /= math.cos(math.radians(one.latitude))
        return Quake(time, one.latitude + north, one.longitude + east, mag)

    def hypothesis(self, random, clusters, days, end):
        """Return a catalog of the hypothesis, for a region that is a box."""
        west, south, east, north = self.outline.shape.bounds
        clusters, found = list(clusters), []
        others = [
            q for q in self.poisson(random, days, end) if random.random() < self.theta_f(q.mag)
        ]
        joins = [(t, index) for index, t in enumerate(self.closes) if days <= t < end]
        for limit, index in [*joins, (end, None)]:
            while True:
                due = [self._next(random, one, days) for one in clusters] + others[:1]
                if not due or (quake := min(due)).days >= limit:
                    break
                days, others = quake.days, [one for one in others if one is not quake]
                if south <= quake.latitude <= north and west <= quake.longitude <= east:
                    self.score(clusters, quake, days + self.config.link_days)
                    found.append(quake)
            days = limit
            if index is not None:
                self.join(clusters, index)
        return found


def plain_of(intensity):
    """Return the plain model of a hazard's swarms, and its clusters at the start of the span."""
    sequences, start = intensity.sequences, intensity.span.start_us / DAY_US
    swarms = [quakes(sequences.events[sequences.label == row]) for row in sequences.swarms()]
    plain, clusters = Plain(intensity.config, swarms), []
    shocks = zip(quakes(intensity.shocks), (intensity.known_us / DAY_US).tolist(), strict=True)
    plain.replay(clusters, [pair for pair in shocks if pair[0].days < start], -1e6, [start])
    return plain, clusters
