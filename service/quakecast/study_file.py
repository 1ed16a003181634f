"""A study: a TOML file of catalogs, models, and the experiments to run on them."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationError

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, QuakecastError
from quakecast.core.frozen import Frozen, describe_invalid
from quakecast.core.names import Name
from quakecast.experiments.base import Catalogs, Experiment, Outcome
from quakecast.experiments.limits import Limits
from quakecast.experiments.probabilities.specs import SeriesSpec, VerifySpec
from quakecast.experiments.rates.specs import ClassStudySpec, CompareSpec
from quakecast.experiments.sources import CatalogSource
from quakecast.experiments.specs import (
    CrossValidateSpec,
    EvaluateSpec,
    FitSpec,
    RobustnessSpec,
    SweepSpec,
)
from quakecast.experiments.workspace import LocalWorkspace, OnProgress
from quakecast.job_types import build_experiment
from quakecast.models.base import ModelConfig
from quakecast.models.registry import AnyModel, derived_model
from quakecast.studies.quiescence.published import beside_paper
from quakecast.studies.swarm.specs import SequencesSpec, SimulateSpec


class _Entry(Frozen):
    title: str | None = None
    model: Name = Field(default="model", description="One of `models`, or else the main one.")
    beside_paper: bool = Field(
        default=False, description="Set the scores beside those of the model's paper."
    )


class _Evaluate(EvaluateSpec, _Entry): ...


class _Sweep(SweepSpec, _Entry): ...


class _CrossValidate(CrossValidateSpec, _Entry): ...


class _Robustness(RobustnessSpec, _Entry): ...


class _Fit(FitSpec, _Entry): ...


class _Compare(CompareSpec, _Entry): ...


class _ClassStudy(ClassStudySpec, _Entry): ...


class _Simulate(SimulateSpec, _Entry): ...


class _Sequences(SequencesSpec, _Entry): ...


class _Series(SeriesSpec, _Entry): ...


class _Verify(VerifySpec, _Entry): ...


Entry = (
    _Evaluate
    | _Sweep
    | _CrossValidate
    | _Robustness
    | _Fit
    | _Compare
    | _ClassStudy
    | _Simulate
    | _Sequences
    | _Series
    | _Verify
)


class Study(Frozen):
    """The content of a study file."""

    title: str = "Quakecast study"
    note: str = Field(default="", description="Shown under the report's title.")
    catalogs: dict[Name, CatalogSource]
    surfaces: dict[Name, Path] = Field(default={}, description="Files of slab surfaces.")
    model: AnyModel
    models: dict[Name, Json] = Field(
        default={}, description="Further models, each given by how it differs from the main one."
    )
    experiments: dict[Name, Annotated[Entry, Field(discriminator="type")]] = Field(min_length=1)
    limits: Limits = Limits()

    def all_models(self) -> dict[str, ModelConfig]:
        """Return the models by name. The main one is called `model`."""
        found: dict[str, ModelConfig] = {"model": self.model}
        for name, changes in self.models.items():
            try:
                if name in found:
                    raise InputError("that is the name of the main model; choose another")
                found[name] = derived_model(self.model, changes)
            except InputError as error:
                raise InputError(f"models.{name}: {error}") from None
        return found


@dataclass(frozen=True)
class Finished:
    """One experiment of a study, run."""

    name: str
    entry: Entry
    model: ModelConfig
    experiment: Experiment
    outcome: Outcome


def load_study(
    path: Path, replaced: Mapping[str, Path], surfaces: Mapping[str, Path] | None = None
) -> Study:
    """Read a study file, with some of its catalogs and surfaces taken from other files."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        study = Study(**content)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {describe_invalid(error)}") from None
    if unknown := replaced.keys() - study.catalogs.keys():
        raise InputError(
            f"{path} has no catalog {unknown.pop()!r}; it has {', '.join(study.catalogs)}"
        )
    others = {name: CatalogSource(file=file.absolute()) for name, file in replaced.items()}
    files = study.surfaces | {name: file.absolute() for name, file in (surfaces or {}).items()}
    return study.model_copy(update={"catalogs": study.catalogs | others, "surfaces": files})


def run_study(
    study: Study, catalogs: Catalogs, workspace: LocalWorkspace, watch: Callable[[str], OnProgress]
) -> list[Finished]:
    """Check every experiment, so that a mistake in the last costs no time, and then run them.

    A fit replaces its model for the experiments after it, as it does in the service.
    """
    models = study.all_models()

    def build(name: str) -> Experiment:
        entry, at_hand = study.experiments[name], replace(catalogs, models=dict(models))
        try:
            return build_experiment(entry, at_hand.model(entry.model), at_hand, study.limits)
        except QuakecastError as error:
            raise type(error)(f"experiment '{name}': {error}") from None

    checked = {name: build(name) for name in study.experiments}
    finished: list[Finished] = []
    for name, entry in study.experiments.items():
        experiment = build(name) if any(one.outcome.model for one in finished) else checked[name]
        workspace.complete(experiment.stages(workspace), watch(name))
        outcome = experiment.finish(workspace)
        if entry.beside_paper and models[entry.model].forecast_kind == "alarm":
            outcome = beside_paper(outcome)
        finished.append(Finished(name, entry, models[entry.model], experiment, outcome))
        models[entry.model] = outcome.model or models[entry.model]
    return finished
