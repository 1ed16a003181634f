"""One model's forecasts and scores, with no server."""

from collections.abc import Iterator

import numpy as np

from quakecast.core.arrays import Json
from quakecast.core.forecast import Forecast, StateMap
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.time import Period, to_datetime
from quakecast.evaluation.alarms import evaluate_alarms
from quakecast.experiments.alarms.batch import Family
from quakecast.experiments.base import FITS_PER_CHUNK, Catalogs, Outcome, fits_table, table_of
from quakecast.experiments.specs import EvaluateSpec
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig
from quakecast.version import __version__


class Series:
    """One model's forecasts over a span."""

    def __init__(self, model: ModelConfig, catalogs: Catalogs, span: Period) -> None:
        self.family = Family([model], catalogs, span)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        """Yield the one stage, the fits."""
        yield Stage("fitting windows", self.family.fits, 0.9, FITS_PER_CHUNK)

    def fits(self, workspace: Workspace) -> list[Json]:
        """Return the summary of each window's fit."""
        summaries = workspace.summaries(self.family.fits)
        return [summaries[fit.key] for fit in self.family.fits]

    def warnings(self, workspace: Workspace) -> list[str]:
        """Return the warnings about the fits and catalogs, or refuse the fits."""
        engine = self.family.engine
        return engine.review(self.fits(workspace)) + engine.cautions(self.family.periods)

    def forecasts(self, workspace: Workspace) -> Iterator[Forecast]:
        """Yield the forecasts in time order, unless their fits are refused."""
        self.family.engine.review(self.fits(workspace))
        return self.family.engine.forecasts(self.family.periods, workspace)


class Evaluation(Series):
    """Scores one model, and keeps what its figures need."""

    def __init__(
        self, spec: EvaluateSpec, model: ModelConfig, variants: list[Variant], catalogs: Catalogs
    ) -> None:
        super().__init__(model, catalogs, spec.period())
        self._span, self._model = spec.period(), model
        self._targets, self._chosen_by = catalogs.targets(
            spec.target_rule(model), model, self._span
        )
        self.yearly_maps: dict[int, StateMap] = {}
        self.parameter_names: list[str] = []

    def finish(self, workspace: Workspace) -> Outcome:
        rows = []

        def maps() -> Iterator[tuple[Period, StateMap]]:
            for forecast in self.forecasts(workspace):
                self.yearly_maps.setdefault(
                    to_datetime(forecast.period.start_us).year, forecast.states
                )
                areas_km2 = forecast.states.areas_km2()
                decided_km2 = areas_km2["on"] + areas_km2["off"]
                fraction = areas_km2["on"] / decided_km2 if decided_km2 else None
                rows.append({"alarm_fraction": fraction} | forecast.map.counts())
                yield forecast.period, forecast.states

        scores = evaluate_alarms(maps(), self._targets, self._span)
        starts = np.array([period.start_us for period in self.family.periods], "datetime64[us]")
        tables = {"alarm_fraction": {"time": starts} | table_of(rows)}
        states = np.array([target["state"] for target in scores["targets"]], dtype=object)
        tables["targets"] = self._targets.events.table() | {"state": states}
        if fits := self.fits(workspace):
            tables["fits"] = fits_table(fits)
            self.parameter_names = list(max((fit["parameters"] or {} for fit in fits), key=len))
        record = {
            "config": self._model.model_dump(mode="json"),
            "catalogs": {role: read.describe() for role, read in self.family.snapshots.items()},
            "software_version": __version__,
            "warnings": self.warnings(workspace) + scores["warnings"],
        }
        return Outcome(scores | self._chosen_by | record, tables)
