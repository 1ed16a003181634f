"""Fitting a model's parameters on a learning period."""

from collections.abc import Iterator
from typing import cast

from quakecast.core.intermediate import Stage, Workspace
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.specs import FitSpec
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig
from quakecast.models.horizon import FittingEngine
from quakecast.models.registry import build_engine
from quakecast.version import __version__


class Fit:
    """Gives the fitted model. The model's engine knows what may be fitted, and how."""

    def __init__(
        self, spec: FitSpec, model: ModelConfig, variants: list[Variant], catalogs: Catalogs
    ) -> None:
        self._spec, self._snapshots = spec, catalogs.scored_by(model, spec.period())
        self._engine = cast(FittingEngine, build_engine(model, self._snapshots))

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        return iter(())

    def finish(self, workspace: Workspace) -> Outcome:
        spec = self._spec
        fitted = self._engine.fit(spec.period(), spec.free, spec.bounds, workspace)
        record = {
            "config": fitted.config.model_dump(mode="json"),
            "catalogs": {role: read.describe() for role, read in self._snapshots.items()},
            "software_version": __version__,
        }
        result = fitted.report | spec.period().describe() | record
        return Outcome(result, fitted.tables, fitted.config)
