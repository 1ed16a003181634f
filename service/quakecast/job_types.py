"""The types of experiment."""

from collections.abc import Callable, Mapping
from functools import partial

from quakecast.experiments.alarms.cross_validation import CrossValidation
from quakecast.experiments.alarms.evaluate import Evaluation
from quakecast.experiments.alarms.robustness import Robustness
from quakecast.experiments.alarms.sweep import Sweep
from quakecast.experiments.base import Catalogs, Experiment
from quakecast.experiments.fitting import Fit
from quakecast.experiments.limits import Limits
from quakecast.experiments.probabilities.verification import Verification
from quakecast.experiments.ranking import Ranking
from quakecast.experiments.rates.comparison import Comparison
from quakecast.experiments.rates.scoring import RateEvaluation
from quakecast.experiments.specs import Spec
from quakecast.models.base import ModelConfig
from quakecast.studies.activation.series import ProbabilitySeries
from quakecast.studies.eepas.class_study import ClassStudy
from quakecast.studies.swarm.listing import SequenceListing
from quakecast.studies.swarm.simulation import Simulation

_Builders = Mapping[str, Callable[..., Experiment]]

TYPES: _Builders = {
    "evaluate": Evaluation,
    "sweep": Sweep,
    "cross_validate": CrossValidation,
    "robustness": Robustness,
    "fit": Fit,
    "compare": Comparison,
    "class_study": ClassStudy,
    "simulate": Simulation,
    "sequences": SequenceListing,
    "series": ProbabilitySeries,
    "verify": Verification,
}
# Scores depend on the kind of forecast. Those above are for alarms.
_FOR_KIND: Mapping[str, _Builders] = {
    kind: {"evaluate": evaluation, "sweep": partial(Ranking, evaluation)}
    for kind, evaluation in (("rate", RateEvaluation), ("probability", Verification))
}


def build_experiment(
    spec: Spec, model: ModelConfig, catalogs: Catalogs, limits: Limits
) -> Experiment:
    """Return an experiment whose size and catalogs have been checked."""
    build = _FOR_KIND.get(model.forecast_kind, {}).get(spec.type, TYPES[spec.type])
    return build(spec, model, spec.checked_variants(model, limits), catalogs)
