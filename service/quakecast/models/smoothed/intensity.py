"""The conditional intensity of adaptive smoothing, to which each earthquake adds its kernel."""

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.intensity import Mags, Points, SimulatedCatalogs, draw_places, expected_in
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km, moved
from quakecast.core.time import DAY_US, Period
from quakecast.models.smoothed.kernels import region_mass, sums_at
from quakecast.models.smoothed.sources import Sources
from quakecast.seismicity.kernel_integrals.normal import boundary_of

_BOUNDARIES_AT_ONCE = 10_000


class SmoothedIntensity:
    def __init__(self, sources: Sources) -> None:
        self._sources, self._law = sources, sources.config.law()
        events, h_km = sources.events, sources.kernels[3]
        masses = [np.zeros(1)]
        for first in range(0, len(events), _BOUNDARIES_AT_ONCE):
            run = slice(first, first + _BOUNDARIES_AT_ONCE)
            boundary = boundary_of(sources.outline, events.latitude[run], events.longitude[run])
            masses.append(region_mass(boundary, h_km[run]))
        self._mass_so_far = np.cumsum(np.concatenate(masses))
        self._latest: tuple[Points, Floats] | None = None

    def _days(self, time_us: Ints) -> Floats:
        return (time_us - self._sources.start_us) / DAY_US

    def _per_day(self, time_us: Ints) -> Floats:
        return self._sources.targets_so_far[self._sources.known(time_us)] / self._days(time_us)

    def _per_km2(self, points: Points) -> Floats:
        """Return the density of place. A score asks twice for the same points."""
        if self._latest is None or self._latest[0] is not points:
            sources, floor = self._sources, self._sources.config.floor
            known = sources.known(points.time_us)
            near = sums_at(cartesian_km(points.latitude, points.longitude), sources.kernels, known)
            even = floor / sources.outline.area_km2()
            self._latest = points, (1 - floor) * near / self._mass_so_far[known] + even
        return self._latest[1]

    def density(self, points: Points) -> Floats:
        return self._per_day(points.time_us) * self._per_km2(points) * self._law.density(points.mag)

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        per_day = self._per_day(points.time_us) * self._law.share(mags)
        return per_day, per_day * self._per_km2(points)

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        sources = self._sources
        times_us = np.union1d(
            sources.events.time_us[sources.known(start_us) :], [start_us, *ends_us]
        )
        # Between events the count stands still, while the time that it is divided by grows.
        counts = sources.targets_so_far[sources.known(times_us[1:])]
        steps = counts * np.log1p(np.diff(times_us) / (times_us[:-1] - sources.start_us))
        so_far = np.append(0, np.cumsum(steps))
        return np.asarray(self._law.share(mags) * so_far[np.searchsorted(times_us, ends_us)])

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        sources, events = self._sources, self._sources.events
        run = np.repeat(np.arange(runs), rng.poisson(expected_in(self, span), runs))
        steps_us = np.linspace(span.start_us, span.end_us - 1, 1000).astype(np.int64)
        so_far = self.expected(span.start_us, steps_us)
        time_us = np.interp(rng.uniform(0, so_far[-1], len(run)), so_far, steps_us).astype(np.int64)
        latitude, longitude = draw_places(rng, sources.outline, len(run))
        waiting = np.flatnonzero(rng.random(len(run)) >= sources.config.floor)
        while size := len(waiting):
            source = rng.integers(sources.known(time_us[waiting]))
            chord_km = sources.kernels[3, source] * np.sqrt((1 - rng.random(size)) ** -2 - 1)
            origin = events.latitude[source], events.longitude[source]
            place = moved(*origin, chord_km, rng.uniform(0, 2 * np.pi, size))
            latitude[waiting], longitude[waiting] = place
            waiting = waiting[~sources.outline.contains(*place) | (chord_km > 2 * EARTH_RADIUS_KM)]
        return SimulatedCatalogs(run, time_us, latitude, longitude, self._law.draw(rng, len(run)))
