"""The intensity of a model that has only maps: each holds for one horizon, and then the next."""

from collections.abc import Iterator

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.forecast import Rates
from quakecast.core.intensity import Mags, Points
from quakecast.core.intermediate import Workspace
from quakecast.core.time import DAY_US, Period
from quakecast.models.rate import RateConfig, RateEngine


class IssuedIntensity:
    """Piecewise constant. Only each map's totals by magnitude bin are kept, to bound memory."""

    def __init__(
        self, model: RateConfig, engine: RateEngine, span: Period, workspace: Workspace
    ) -> None:
        self._model, self._engine, self._workspace = model, engine, workspace
        self._periods = model.horizons(span)
        self._edges_us = np.array([span.start_us, *(period.end_us for period in self._periods)])
        self._totals = np.full((len(self._periods), model.values_per_cell()), np.nan)
        self._latest: tuple[Points, tuple[Floats, Floats]] | None = None

    def _issue(self, numbers: Ints) -> Iterator[tuple[int, Rates]]:
        issued = self._engine.rates([self._periods[n] for n in numbers], self._workspace)
        for number, rates in zip(numbers.tolist(), issued, strict=True):
            self._totals[number] = np.nansum(rates.counts, axis=(0, 1))
            yield number, rates

    def _by_bin(self, points: Points) -> tuple[Floats, Floats]:
        """Return the events per day in the region, and per day and km², by point and bin."""
        if self._latest is None or self._latest[0] is not points:
            numbers = np.searchsorted(self._edges_us, points.time_us, "right") - 1
            days = np.diff(self._edges_us)[numbers, None] / DAY_US
            per_km2 = np.zeros((len(numbers), self._totals.shape[1]))
            for number, rates in self._issue(np.union1d(numbers, self._unissued())):
                if (own := numbers == number).any():
                    place = points.latitude[own], points.longitude[own]
                    per_km2[own] = self._model.per_km2(rates, *place)
            self._latest = points, (self._totals[numbers] / days, per_km2 / days)
        return self._latest[1]

    def _unissued(self) -> Ints:
        return np.flatnonzero(np.isnan(self._totals[:, 0]))

    def _bin_shares(self, mags: Mags | None) -> Floats:
        # Even within a bin, as the density is.
        edges = self._model.mag_edges()
        shares: Floats = np.diff(np.clip(edges, *(mags or self._model.mags))) / np.diff(edges)
        return shares

    def density(self, points: Points) -> Floats:
        return self._model.per_magnitude(self._by_bin(points)[1], points.mag)

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        (per_day, per_day_km2), shares = self._by_bin(points), self._bin_shares(mags)
        return per_day @ shares, per_day_km2 @ shares

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        for _ in self._issue(self._unissued()):
            pass
        so_far = np.append(0, np.cumsum(self._totals @ self._bin_shares(mags)))
        before = np.interp(start_us, self._edges_us, so_far)
        return np.asarray(np.interp(ends_us, self._edges_us, so_far) - before)
