"""Fitting a model's parameters on a learning period."""

from quakecast.core.intermediate import Workspace
from quakecast.experiments.base import Catalogs, Experiment, Outcome, provenance
from quakecast.experiments.specs import FitSpec
from quakecast.models.base import ModelConfig
from quakecast.models.engine import Fittable
from quakecast.seismicity.quality.warnings import with_learning_warnings


class Fit(Experiment[FitSpec, ModelConfig]):
    def __init__(self, spec: FitSpec, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._snapshots = catalogs.scored_by(model, self.span)
        lacking = "has no fit; a sweep on the learning period compares values of its settings"
        self._engine = model.engine(self._snapshots).as_type(Fittable, lacking)

    def finish(self, workspace: Workspace) -> Outcome:
        fitted = self._engine.fit(self.span, self.spec.free, self.spec.bounds, workspace)
        snapshot, setting = self._snapshots["catalog"], self.model.counted_setting()
        known = fitted.report["warnings"]
        warnings = with_learning_warnings(known, snapshot, self.model, self.span, setting)
        result = fitted.report | self.span.describe() | provenance(fitted.config, self._snapshots)
        return Outcome(result | {"warnings": warnings}, fitted.tables, fitted.config)
