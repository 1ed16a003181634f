"""The types of experiment."""

from collections.abc import Callable, Mapping

from quakecast.experiments.base import Catalogs, Experiment
from quakecast.experiments.cross_validation import CrossValidation
from quakecast.experiments.single import Evaluation
from quakecast.experiments.specs import Scored
from quakecast.experiments.spread import Robustness
from quakecast.experiments.sweeping import Sweep
from quakecast.experiments.variants import Limits
from quakecast.models.base import ModelConfig

_TYPES: Mapping[str, Callable[..., Experiment]] = {
    "evaluate": Evaluation,
    "sweep": Sweep,
    "cross_validate": CrossValidation,
    "robustness": Robustness,
}


def build_experiment(
    spec: Scored, model: ModelConfig, catalogs: Catalogs, limits: Limits
) -> Experiment:
    """Return an experiment whose size and catalogs have been checked."""
    return _TYPES[spec.type](spec, model, spec.variants(model, limits), catalogs)
