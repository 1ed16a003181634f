"""Joint experiments: those that take several models, or none."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from quakecast.core.arrays import Json
from quakecast.core.frozen import Frozen
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.experiments.base import Catalogs, Staged
from quakecast.experiments.limits import Limits
from quakecast.models.base import ModelConfig

Models = Mapping[str, ModelConfig]


class JointSpec(Frozen):
    """What a joint experiment takes. It has no field `model`."""

    type: str

    def model_names(self) -> list[str]:
        """Return the stored models that it reads."""
        return []

    def gridded_names(self) -> list[str]:
        """Return the uploaded CSEP grids that it reads."""
        return []

    def catalog_names(self, models: Models) -> list[str]:
        """Return the catalogs that it reads besides those of its models."""
        return []

    def check(self, models: Models, limits: Limits) -> None:
        """Refuse what can be refused with no catalog. This runs in the API process too."""


@dataclass(frozen=True)
class Products:
    """Models to store by name, and the spans for which some of them then issue forecasts."""

    models: Models = field(default_factory=dict)
    forecasts: Mapping[str, Period] = field(default_factory=dict)
    # Settings by model, set only where its catalog has a feed and it has no schedule yet.
    schedules: Mapping[str, Json] = field(default_factory=dict)


_Spec = TypeVar("_Spec", bound=JointSpec)


class JointExperiment(Staged, Generic[_Spec]):
    """An experiment on the models that its spec names, which are `models`."""

    def __init__(self, spec: _Spec, catalogs: Catalogs) -> None:
        self.spec, self.catalogs = spec, catalogs
        self.models = {name: catalogs.model(name) for name in spec.model_names()}
        spec.check(self.models, catalogs.limits)

    def products(self, workspace: Workspace) -> Products:
        """Return what a job stores between the last stage and `finish`. It is asked often."""
        return Products()
