"""The intensity of a model that has only maps: each holds for one horizon, and then the next."""

from collections.abc import Iterator

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import Mags, Points
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.engine import Engine
from quakecast.models.rate import RateConfig


class IssuedIntensity:
    """Piecewise constant. Only each map's totals by magnitude bin are kept, to bound memory."""

    def __init__(
        self, model: RateConfig, engine: Engine, span: Period, workspace: Workspace
    ) -> None:
        self._model, self._engine, self._workspace = model, engine, workspace
        self._periods = model.horizons(span)
        self._edges_us = np.array([span.start_us, *(period.end_us for period in self._periods)])
        self._totals = np.full((len(self._periods), model.values_per_cell()), np.nan)

    def _issue(self, numbers: Ints) -> Iterator[tuple[int, Forecast]]:
        forecasts = self._engine.forecasts([self._periods[n] for n in numbers], self._workspace)
        for number, forecast in zip(numbers.tolist(), forecasts, strict=True):
            assert forecast.rates
            self._totals[number] = np.nansum(forecast.rates.counts, axis=(0, 1))
            yield number, forecast

    def density(self, points: Points) -> Floats:
        numbers = np.searchsorted(self._edges_us, points.time_us, "right") - 1
        found = np.zeros(len(numbers))
        for number, forecast in self._issue(np.unique(numbers)):
            own = numbers == number
            place = points.latitude[own], points.longitude[own]
            found[own] = self._model.densities(forecast, *place, points.mag[own])
        return found

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        for _ in self._issue(np.flatnonzero(np.isnan(self._totals[:, 0]))):
            pass
        # Even within a bin, as the density is.
        edges = self._model.mag_edges()
        shares = np.diff(np.clip(edges, *(mags or self._model.mags))) / np.diff(edges)
        so_far = np.append(0, np.cumsum(self._totals @ shares))
        before = np.interp(start_us, self._edges_us, so_far)
        return np.asarray(np.interp(ends_us, self._edges_us, so_far) - before)
