"""The maps that a verification scores, from a model of probabilities or of rates."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from quakecast.core.arrays import Bools, Floats
from quakecast.core.events import MAG_TOLERANCE, Events, Snapshot
from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.base import Engine
from quakecast.models.horizon import HorizonConfig
from quakecast.models.rate import RateEngine
from quakecast.seismicity.kernel_integrals.patches import Patches

if TYPE_CHECKING:
    from quakecast.models.activation.engine import ActivationEngine

_USUAL_SMOOTHING_KM = 25.0


class CellForecasts(Protocol):
    """Values are for the region's cells, in the order of a flat map.

    A cell's probability is that of a target in its reach: the cell itself, or a circle round it.
    """

    reach: str
    smoothing_km: float

    @property
    def area_km2(self) -> Floats:
        """The area of each cell."""

    @property
    def own_share(self) -> Floats:
        """The targets expected in each cell, for each that is expected in its reach."""

    def expectations(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Floats]:
        """Yield the targets expected in each cell's reach, or NaN."""

    def reached(self, targets: Events, struck: Bools) -> Bools:
        """Return which cells have a target in reach, given which have one inside."""

    def candidates(self, snapshot: Snapshot, span: Period) -> Events:
        """Return the earthquakes of the sort that the model forecasts."""


class Circles:
    """An activation model's maps. Its b-values carry them to other target magnitudes."""

    reach = "circle"

    def __init__(self, engine: "ActivationEngine", mags: Mags) -> None:
        self._engine, self._mags = engine, mags
        # A Gaussian of this width spreads an event as far, in the mean square, as the circle.
        self.smoothing_km = engine.config.radius_km / 2
        self._scale = engine.magnitude_shares(np.array(mags))[:, 0]

    @property
    def area_km2(self) -> Floats:
        return self._engine.cells.area_km2

    @property
    def own_share(self) -> Floats:
        return self._engine.cells.own_share

    def expectations(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Floats]:
        readings = self._engine.maps(periods, workspace)
        return iter(readings.expected_targets(self._engine.config.response) * self._scale)

    def reached(self, targets: Events, struck: Bools) -> Bools:
        return self._engine.cells.reached_by(targets)

    def candidates(self, snapshot: Snapshot, span: Period) -> Events:
        return snapshot.events.between(span.start_us, span.end_us)


class RateCells:
    """A rate model's maps, each frozen at its issue time."""

    reach, smoothing_km = "cell", _USUAL_SMOOTHING_KM

    def __init__(self, engine: RateEngine, model: HorizonConfig, mags: Mags) -> None:
        self._engine, self._model, self._mags = engine, model, mags
        self._inside = model.inside()
        self.area_km2 = Patches.of(model.region.outline(), model.grid()).areas_km2()[self._inside]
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

    def candidates(self, snapshot: Snapshot, span: Period) -> Events:
        return self._engine.targets(snapshot, span)


def issued_by(engine: Engine, model: HorizonConfig, mags: Mags) -> CellForecasts:
    """Return a model's maps for targets of some magnitudes."""
    if model.forecast_kind == "rate":
        return RateCells(cast(RateEngine, engine), model, mags)
    return Circles(cast("ActivationEngine", engine), mags)
