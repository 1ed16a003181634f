"""Conditional intensities, simulated catalogs and the uniform Poisson model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.region import Outline
from quakecast.core.sphere import wrap_longitude
from quakecast.core.time import DAY_US, Period

Mags = tuple[float, float]
"""Magnitudes from the first up to, and not at, the second."""


class Points(Protocol):
    @property
    def time_us(self) -> Ints: ...
    @property
    def latitude(self) -> Floats: ...
    @property
    def longitude(self) -> Floats: ...
    @property
    def mag(self) -> Floats: ...


@dataclass(frozen=True)
class SimulatedCatalogs:
    """The earthquakes of many simulated catalogs, in no order. `run` numbers the catalog."""

    run: Ints
    time_us: Ints
    latitude: Floats
    longitude: Floats
    mag: Floats

    @classmethod
    def joined(cls, *parts: "SimulatedCatalogs") -> "SimulatedCatalogs":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, which: Array) -> "SimulatedCatalogs":
        return SimulatedCatalogs(*(column[which] for column in vars(self).values()))

    def within(self, outline: Outline) -> "SimulatedCatalogs":
        return self[outline.contains(self.latitude, self.longitude)]


class Intensity(Protocol):
    """An intensity λ(t, x, m): the rate density of a point process, which a likelihood scores."""

    def density(self, points: Points) -> Floats:
        """Return events per day, km² and magnitude unit at points in the region."""

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        """Return the region's expected events from a start to each end, by default all targets."""

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        """Return λ summed over magnitudes: per day in the region, and per day and km² at points."""


class ConditionalIntensity(Intensity, Protocol):
    """A conditional intensity: λ(t, x, m), given the real catalog's events before t."""

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        """Return Poisson catalogs of targets from this density. They do not feed back into it."""


def expected_in(intensity: Intensity, span: Period, mags: Mags | None = None) -> float:
    return float(intensity.expected(span.start_us, np.array([span.end_us]), mags)[0])


def log_likelihood(
    intensity: Intensity, targets: Points, span: Period
) -> tuple[float | None, float]:
    """Return ln L, which is None if a target has no rate, and the expected number."""
    density, expected = intensity.density(targets), expected_in(intensity, span)
    return float(np.log(density).sum()) - expected if density.all() else None, expected


@dataclass(frozen=True)
class MagnitudeLaw:
    """Gutenberg-Richter from the lowest target up. It is cut at the highest, and not rescaled."""

    b_value: float
    mags: Mags

    @property
    def beta(self) -> float:
        return self.b_value * math.log(10)

    def density(self, mag: Floats) -> Floats:
        """Return the density per magnitude unit."""
        return self.beta * np.exp(-self.beta * (mag - self.mags[0]))

    def bins(self, edges: Floats) -> Floats:
        return -np.diff(np.exp(-self.beta * (edges - self.mags[0])))

    def share(self, mags: Mags | None = None) -> float:
        """Return the share in a range, by default that of the targets."""
        return float(self.bins(np.array(mags or self.mags))[0])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.mags[0] - np.log1p(-self.share() * rng.random(count)) / self.beta


@dataclass(frozen=True)
class Uniform:
    """The stationary uniform Poisson model (SUP). The rate is of the lowest target and above."""

    rate_per_day_km2: float
    law: MagnitudeLaw
    outline: Outline

    @classmethod
    def scaled_to(
        cls, count: float, span: Period, law: MagnitudeLaw, outline: Outline
    ) -> "Uniform":
        """Return the maximum likelihood model: the one that expects exactly `count` targets."""
        return cls(count / (span.days * outline.area_km2() * law.share()), law, outline)

    def density(self, points: Points) -> Floats:
        return self.rate_per_day_km2 * self.law.density(points.mag)

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        per_day = self.rate_per_day_km2 * self.outline.area_km2() * self.law.share(mags)
        return per_day * (ends_us - start_us) / DAY_US

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        per_day_km2 = np.full(len(points.mag), self.rate_per_day_km2 * self.law.share(mags))
        return per_day_km2 * self.outline.area_km2(), per_day_km2

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        run = np.repeat(np.arange(runs), rng.poisson(expected_in(self, span), runs))
        time_us = rng.integers(span.start_us, span.end_us, len(run))
        places = draw_places(rng, self.outline, len(run))
        return SimulatedCatalogs(run, time_us, *places, self.law.draw(rng, len(run)))


def draw_places(rng: np.random.Generator, outline: Outline, count: int) -> tuple[Floats, Floats]:
    """Return latitudes and longitudes that are even over a region's true area."""
    # Triangles, so that a thin or scattered region wastes no draws.
    parts = shapely.get_parts(shapely.constrained_delaunay_triangles(outline.shape))
    corners = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]
    low, high = corners[..., 1].min(axis=1), corners[..., 1].max(axis=1)
    widest = np.cos(np.radians(np.clip(0, low, high)))
    weight = shapely.area(parts) * widest
    kept = np.empty((0, 2))
    while (size := count - len(kept)) > 0:
        which = rng.choice(len(parts), size, p=weight / weight.sum())
        places = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), size), corners[which])
        accepted = rng.random(size) * widest[which] < np.cos(np.radians(places[:, 1]))
        kept = np.concatenate([kept, places[accepted]])
    return kept[:, 1], wrap_longitude(kept[:, 0])


@dataclass(frozen=True)
class Sum:
    """A sum of intensities, each zero outside its own region."""

    parts: Sequence[tuple[ConditionalIntensity, Outline]]

    def density(self, points: Points) -> Floats:
        total = np.zeros(len(points.mag))
        for intensity, outline in self.parts:
            total += intensity.density(points) * outline.contains(points.latitude, points.longitude)
        return total

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        total: Floats = np.sum([i.expected(start_us, ends_us, mags) for i, _ in self.parts], axis=0)
        return total

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        per_day, per_day_km2 = np.zeros((2, len(points.mag)))
        for intensity, outline in self.parts:
            in_region, at_points = intensity.marginals(points, mags)
            per_day += in_region
            per_day_km2 += at_points * outline.contains(points.latitude, points.longitude)
        return per_day, per_day_km2

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        return SimulatedCatalogs.joined(*(one.draw(rng, span, runs) for one, _ in self.parts))
