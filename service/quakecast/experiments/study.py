"""A study: a TOML file of catalogs, one model, and the experiments to run on it."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationError

from quakecast.core.errors import InputError, QuakecastError
from quakecast.core.frozen import Frozen, describe_invalid
from quakecast.core.names import Name
from quakecast.experiments.base import Catalogs, Experiment, Outcome
from quakecast.experiments.published import beside_paper
from quakecast.experiments.registry import build_experiment
from quakecast.experiments.sources import CatalogSource
from quakecast.experiments.specs import CrossValidateSpec, EvaluateSpec, RobustnessSpec, SweepSpec
from quakecast.experiments.variants import Limits
from quakecast.experiments.workspace import LocalWorkspace, OnProgress
from quakecast.models.registry import AnyModel


class _Entry(Frozen):
    title: str | None = None
    beside_paper: bool = Field(
        default=False, description="Set the scores beside those of Katsumata and Nakatani (2021)."
    )


class _Evaluate(EvaluateSpec, _Entry): ...


class _Sweep(SweepSpec, _Entry): ...


class _CrossValidate(CrossValidateSpec, _Entry): ...


class _Robustness(RobustnessSpec, _Entry): ...


Entry = _Evaluate | _Sweep | _CrossValidate | _Robustness


class Study(Frozen):
    """The content of a study file."""

    title: str = "Quakecast study"
    note: str = Field(default="", description="Shown under the report's title.")
    catalogs: dict[Name, CatalogSource]
    model: AnyModel
    experiments: dict[Name, Annotated[Entry, Field(discriminator="type")]] = Field(min_length=1)
    limits: Limits = Limits()


@dataclass(frozen=True)
class Finished:
    """One experiment of a study, run."""

    name: str
    entry: Entry
    experiment: Experiment
    outcome: Outcome


def load_study(path: Path, replaced: Mapping[str, Path]) -> Study:
    """Read a study file, with some of its catalogs taken from other files."""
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
    return study.model_copy(update={"catalogs": study.catalogs | others})


def run_study(
    study: Study, catalogs: Catalogs, workspace: LocalWorkspace, watch: Callable[[str], OnProgress]
) -> list[Finished]:
    """Check every experiment, so that a mistake in the last costs no time, and then run them."""
    experiments = {}
    for name, entry in study.experiments.items():
        try:
            experiments[name] = build_experiment(entry, study.model, catalogs, study.limits)
        except QuakecastError as error:
            raise type(error)(f"experiment '{name}': {error}") from None
    finished = []
    for name, experiment in experiments.items():
        entry = study.experiments[name]
        workspace.complete(experiment.stages(workspace), watch(name))
        outcome = experiment.finish(workspace)
        if entry.beside_paper:
            outcome = beside_paper(outcome)
        finished.append(Finished(name, entry, experiment, outcome))
    return finished
