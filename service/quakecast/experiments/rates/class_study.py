"""The study of tectonic classes."""

from collections.abc import Iterator

from quakecast.core.intermediate import Stage, Workspace
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.specs import Spec
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig


class ClassStudy:
    """The study of tectonic classes."""

    def __init__(
        self, spec: Spec, model: ModelConfig, variants: list[Variant], catalogs: Catalogs
    ) -> None:
        raise NotImplementedError

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        raise NotImplementedError

    def finish(self, workspace: Workspace) -> Outcome:
        raise NotImplementedError
