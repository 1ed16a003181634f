"""A rate model's maps as a verification reads them."""

from collections.abc import Iterator, Sequence

import numpy as np

from quakecast.core.arrays import Bools, Floats
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.engine import Engine
from quakecast.models.horizon import HorizonConfig


class RateCells:
    """Each map is frozen at its issue time, and its probabilities are for the cell itself."""

    reach, smoothing_km = "cell", 25.0

    def __init__(self, engine: Engine, model: HorizonConfig, mags: Mags) -> None:
        self._engine, self._model, self._mags = engine, model, mags
        self._inside = model.inside()
        self.own_share = np.ones(int(self._inside.sum()))

    def expectations(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Floats]:
        return (expected for expected, _ in self.clustered(periods, workspace))

    def clustered(
        self, periods: Sequence[Period], workspace: Workspace
    ) -> Iterator[tuple[Floats, Floats | float]]:
        """Yield each map, with `Simulations.clustering` or else Poisson's 1."""
        low, high = self._mags
        for forecast in self._engine.forecasts(periods, workspace):
            assert forecast.rates is not None
            expected = forecast.rates.above(low)
            if high < self._model.max_mag - MAG_TOLERANCE:
                expected = np.maximum(expected - forecast.rates.above(high), 0)
            ratio: Floats | float = 1.0
            if forecast.catalogs:
                ratio = forecast.catalogs.clustering(forecast.map.grid, self._mags)[self._inside]
            yield expected[self._inside], ratio

    def reached(self, targets: Events, struck: Bools) -> Bools:
        return struck
