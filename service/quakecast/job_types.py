"""The one registration of each type of experiment, for jobs, study files and Python calls."""

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from quakecast.core.errors import InputError
from quakecast.core.forecast import Kind
from quakecast.core.frozen import tag_of
from quakecast.experiments import specs
from quakecast.experiments.advisory.spec import AdvisorySpec
from quakecast.experiments.alarms.pool_spec import PoolSpec
from quakecast.experiments.base import Catalogs, Experiment
from quakecast.experiments.joint import JointExperiment, JointSpec
from quakecast.experiments.replay.spec import ReplaySpec
from quakecast.experiments.setup.spec import SetupSpec
from quakecast.experiments.verify_spec import VerifySpec
from quakecast.models.base import ModelConfig
from quakecast.models.registry import runnable
from quakecast.studies.activation.spec import SeriesSpec
from quakecast.studies.eepas.spec import ClassStudySpec
from quakecast.studies.quiescence.spec import ReadingsSpec
from quakecast.studies.swarm.specs import SequencesSpec, SimulateSpec

Code = tuple[str, str]
"""An experiment's class and its part of the report. They are named, as they may import numba."""


@dataclass(frozen=True)
class JobType:
    """What an experiment takes, and its code for each kind of forecast that it applies to."""

    spec: type[specs.Spec]
    code: Mapping[Kind, Code]
    model_kind: str | None = None

    @property
    def name(self) -> str:
        return tag_of(self.spec, "type")

    def check(self, model: ModelConfig) -> None:
        """Refuse a model that the experiment does not apply to."""
        if self.model_kind not in (None, runnable(model).kind):
            raise InputError(
                f"{self.name} needs a model of kind '{self.model_kind}', not '{model.kind}'"
            )
        if model.forecast_kind not in self.code:
            raise InputError(
                f"{self.name} is for {' and '.join(self.code)} forecasts, and kind '{model.kind}' "
                f"gives {model.forecast_kind} forecasts; evaluate and sweep apply to every model"
            )

    def build(self, spec: Any, model: ModelConfig, catalogs: Catalogs) -> Experiment[Any, Any]:
        self.check(model)
        experiment: Experiment[Any, Any] = self._resolve(model, 0)(spec, model, catalogs)
        return experiment

    def reporter(self, model: ModelConfig) -> Any:
        return self._resolve(model, 1)

    def _resolve(self, model: ModelConfig, part: int) -> Any:
        return resolve_name(f"quakecast.{self.code[model.forecast_kind][part]}")


@dataclass(frozen=True)
class JointType:
    """An experiment on several models or none. Its reporter reads only the outcome."""

    spec: type[JointSpec]
    code: Code

    @property
    def name(self) -> str:
        return tag_of(self.spec, "type")

    def build(self, spec: Any, catalogs: Catalogs) -> JointExperiment[Any]:
        experiment: JointExperiment[Any] = resolve_name(f"quakecast.{self.code[0]}")(spec, catalogs)
        return experiment

    def reporter(self) -> Any:
        return resolve_name(f"quakecast.{self.code[1]}")


_VERIFY = "experiments.verification:Verification", "report.probabilities:verification"
_RANK = "experiments.ranking:Ranking", "report.rates:ranking"
_FIT = "experiments.fitting:Fit", "report.rates:fit"
_ALARMS = "experiments.alarms.evaluate:AlarmEvaluation", "report.alarms:evaluation"
_RATES = "experiments.rates.scoring:RateEvaluation", "report.rates:evaluation"
_SWEEP = "experiments.alarms.sweep:Sweep", "report.alarms:sweep"
_FOLDS = "experiments.alarms.cross_validation:CrossValidation", "report.alarms:cross_validation"
_ROBUSTNESS = "experiments.alarms.robustness:Robustness", "report.alarms:robustness"
_COMPARE = "experiments.rates.comparison:Comparison", "report.rates:comparison"
_CLASSES = "studies.eepas.class_study:ClassStudy", "studies.eepas.report:class_study"
_SIMULATE = "studies.swarm.simulation:Simulation", "studies.swarm.report:simulation"
_SEQUENCES = "studies.swarm.listing:SequenceListing", "studies.swarm.report:listing"
_READINGS = "studies.quiescence.readings:Readings", "studies.quiescence.report:readings"
_SERIES = "studies.activation.series:ProbabilitySeries", "studies.activation.report:series"

JOB_TYPES = {
    one.name: one
    for one in (
        JobType(specs.EvaluateSpec, {"alarm": _ALARMS, "probability": _VERIFY, "rate": _RATES}),
        JobType(specs.SweepSpec, {"alarm": _SWEEP, "probability": _RANK, "rate": _RANK}),
        JobType(specs.CrossValidateSpec, {"alarm": _FOLDS}),
        JobType(specs.RobustnessSpec, {"alarm": _ROBUSTNESS}),
        JobType(specs.FitSpec, {"probability": _FIT, "rate": _FIT}),
        JobType(specs.CompareSpec, {"rate": _COMPARE}),
        JobType(ClassStudySpec, {"rate": _CLASSES}, "eepas"),
        JobType(ReadingsSpec, {"alarm": _READINGS}, "quiescence"),
        JobType(SimulateSpec, {"rate": _SIMULATE}),
        JobType(SequencesSpec, {"rate": _SEQUENCES}, "swarm"),
        JobType(SeriesSpec, {"probability": _SERIES}, "activation"),
        JobType(VerifySpec, {"probability": _VERIFY, "rate": _VERIFY}),
    )
}

_JOINT: list[JointType] = [
    JointType(ReplaySpec, ("experiments.replay.experiment:Replay", "report.scoreboard:scoreboard")),
    JointType(
        AdvisorySpec, ("experiments.advisory.experiment:Advisory", "report.advisory:advisory")
    ),
    JointType(SetupSpec, ("experiments.setup.experiment:Setup", "report.setup:setup")),
    JointType(PoolSpec, ("experiments.alarms.pool:Pool", "report.pool:pool")),
]
JOINT_TYPES = {one.name: one for one in _JOINT}


def with_fields(
    types: Mapping[str, JobType | JointType], extra: type[Any], suffix: str
) -> list[Any]:
    """Return each type's spec with the further fields of a job or a study file."""
    return [
        type(
            one.spec.__name__.removesuffix("Spec") + suffix,
            (one.spec, extra),
            {"__doc__": one.spec.__doc__, "__module__": extra.__module__},
        )
        for one in types.values()
    ]
