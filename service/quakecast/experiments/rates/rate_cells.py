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

_USUAL_SMOOTHING_KM = 25.0


class RateCells:
    """Each map is frozen at its issue time, and its probabilities are for the cell itself."""

    reach, smoothing_km = "cell", _USUAL_SMOOTHING_KM

    def __init__(self, engine: Engine, model: HorizonConfig, mags: Mags) -> None:
        self._engine, self._model, self._mags = engine, model, mags
        self._inside = model.inside()
        self.area_km2 = model.cell_areas_km2()[self._inside]
        self.own_share = np.ones(len(self.area_km2))

    def expectations(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Floats]:
        low, high = self._mags
        for forecast in self._engine.forecasts(periods, workspace):
            assert forecast.rates is not None
            expected = forecast.rates.above(low)
            if high < self._model.max_mag - MAG_TOLERANCE:
                expected = np.maximum(expected - forecast.rates.above(high), 0)
            yield expected[self._inside]

    def reached(self, targets: Events, struck: Bools) -> Bools:
        return struck
