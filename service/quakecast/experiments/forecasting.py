"""One model's forecasts over a span."""

from collections.abc import Iterator

from quakecast.core.arrays import Json
from quakecast.core.forecast import Forecast
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.time import Period
from quakecast.experiments.base import Catalogs
from quakecast.experiments.limits import require_room
from quakecast.models.base import ModelConfig


class ForecastSeries:
    """Computes the forecasts in memory. `IssuedSeries` issues them into the store instead."""

    def __init__(self, model: ModelConfig, catalogs: Catalogs, span: Period) -> None:
        require_room(model)
        self.snapshots, self.periods = catalogs.read_by(model, span), model.periods(span)
        self.engine = model.engine(self.snapshots)
        self.window_fits = self.engine.window_fits(self.periods)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        return iter(self.engine.stages(self.periods))

    def fits(self, workspace: Workspace) -> list[Json]:
        summaries = workspace.summaries(self.window_fits)
        return [summaries[fit.key] for fit in self.window_fits]

    def catalog_warnings(self) -> list[str]:
        span = Period(self.periods[0].start_us, self.periods[-1].end_us)
        return self.engine.warnings(span, self.periods[-1].start_us)

    def report(self, workspace: Workspace) -> Json:
        """Return what a result says of the forecasts: at least their `warnings`."""
        return {"warnings": self.engine.review(self.fits(workspace)) + self.catalog_warnings()}

    def forecasts(self, workspace: Workspace) -> Iterator[Forecast]:
        """Yield the forecasts in time order, unless their fits are refused."""
        self.engine.review(self.fits(workspace))
        return self.engine.forecasts(self.periods, workspace)
