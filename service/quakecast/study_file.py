"""A study: a TOML file of catalogs, models, and the experiments to run on them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson
from pydantic import Field

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, prefixed
from quakecast.core.frozen import Frozen, one_of, read_toml, validating
from quakecast.core.names import Name
from quakecast.experiments.base import Catalogs, Experiment, Outcome
from quakecast.experiments.joint import JointExperiment, JointSpec
from quakecast.experiments.limits import Limits
from quakecast.experiments.sources import Catalog, CatalogSource, GridSource
from quakecast.experiments.specs import Spec
from quakecast.experiments.workspace import LocalWorkspace, OnProgress
from quakecast.job_types import JOB_TYPES, JOINT_TYPES, with_fields
from quakecast.models.base import ModelConfig
from quakecast.models.registry import derived_model, installed, named_models, parse_model
from quakecast.report.section import Finished, Section
from quakecast.report.writing import write_experiment, write_page
from quakecast.studies.eepas import report as eepas
from quakecast.studies.quiescence import report as quiescence
from quakecast.studies.quiescence.published import beside_paper
from quakecast.studies.swarm import report as swarm
from quakecast.version import __version__


class _Titled(Frozen):
    title: str | None = None


class _OnModel(_Titled):
    model: Name = Field(default="model", description="One of `models`, or else the main one.")
    beside_paper: bool = Field(
        default=False, description="Set the scores beside those of the model's paper."
    )


if TYPE_CHECKING:

    class ModelEntry(Spec, _OnModel): ...

    class JointEntry(JointSpec, _Titled): ...

    Entry = ModelEntry | JointEntry
    AnyModel = ModelConfig
else:
    _ENTRIES = with_fields(JOB_TYPES, _OnModel, "Entry")
    _ENTRIES += with_fields(JOINT_TYPES, _Titled, "Entry")
    Entry, AnyModel = one_of(_ENTRIES, "type"), installed().any_model

# What a paper adds to the report of any experiment on its model.
_PAPERS = {"quiescence": quiescence.describe, "eepas": eepas.describe, "swarm": swarm.describe}


class Study(Frozen):
    """The content of a study file."""

    title: str = "Quakecast study"
    note: str = Field(default="", description="Shown under the report's title.")
    catalogs: dict[Name, CatalogSource]
    surfaces: dict[Name, Path] = Field(default={}, description="Files of slab surfaces.")
    gridded: dict[Name, GridSource] = Field(default={}, description="CSEP grids to replay.")
    model: AnyModel | None = Field(default=None, description="The main model.")
    models: dict[Name, Json] = Field(
        default={},
        description="Further models, each given by how it differs from the main one, if any.",
    )
    experiments: dict[Name, Entry] = Field(min_length=1)
    limits: Limits = Limits()

    def all_models(self, fitted: Mapping[str, ModelConfig] | None = None) -> dict[str, ModelConfig]:
        """Return the models by name. An ensemble embeds its members as fits have left them."""
        given: Json = dict(self.models)
        if self.model:
            if "model" in given:
                raise InputError("models.model: that is the name of the main model; choose another")
            given = {"model": self.model} | given
        parse = partial(derived_model, self.model) if self.model else parse_model
        return named_models(given | dict(fitted or {}), parse, "models.")


@dataclass(frozen=True)
class JointFinished:
    experiment: JointExperiment[Any]
    outcome: Outcome


AllFinished = Mapping[str, Finished | JointFinished]


def load_study(
    path: Path, replaced: Mapping[str, Path], surfaces: Mapping[str, Path] | None = None
) -> Study:
    with validating(f"{path}: "):
        study = Study(**read_toml(path))
    if unknown := replaced.keys() - study.catalogs.keys():
        raise InputError(
            f"{path} has no catalog {unknown.pop()!r}; it has {', '.join(study.catalogs)}"
        )
    others = {name: CatalogSource(file=file.absolute()) for name, file in replaced.items()}
    files = study.surfaces | {name: file.absolute() for name, file in (surfaces or {}).items()}
    grids = {
        name: grid.model_copy(update={"file": path.parent / grid.file})
        for name, grid in study.gridded.items()
    }
    changes = {"catalogs": study.catalogs | others, "surfaces": files, "gridded": grids}
    return study.model_copy(update=changes)


def run_study(
    study: Study, catalogs: Catalogs, workspace: LocalWorkspace, watch: Callable[[str], OnProgress]
) -> AllFinished:
    """Check every experiment, so that a mistake in the last costs no time, and then run them.

    A fit replaces its model for the experiments after it, as it does in the service.
    """
    fitted: dict[str, ModelConfig] = {}
    grids = {name: source.read(study.limits) for name, source in study.gridded.items()}

    def build(name: str) -> Experiment[Any, Any] | JointExperiment[Any]:
        entry = study.experiments[name]
        at_hand = replace(
            catalogs, models=study.all_models(fitted), gridded=grids, limits=study.limits
        )
        with prefixed(f"experiment '{name}': "):
            if isinstance(entry, JointSpec):
                return JOINT_TYPES[entry.type].build(entry, at_hand)
            return JOB_TYPES[entry.type].build(entry, at_hand.model(entry.model), at_hand)

    checked = {name: build(name) for name in study.experiments}
    finished: dict[str, Finished | JointFinished] = {}
    for name, entry in study.experiments.items():
        experiment = build(name) if fitted else checked[name]
        outcome = workspace.run(experiment, watch(name))
        if isinstance(experiment, JointExperiment):
            finished[name] = JointFinished(experiment, outcome)
            continue
        assert not isinstance(entry, JointSpec)
        if entry.beside_paper and experiment.model.kind == "quiescence":
            outcome = beside_paper(outcome)
        finished[name] = Finished(experiment, outcome, entry.model, entry.beside_paper)
        fitted |= {entry.model: outcome.model} if outcome.model else {}
    return finished


def _scores_alarms(one: Finished | JointFinished) -> bool:
    models = [one.model] if isinstance(one, Finished) else one.experiment.models.values()
    return any(model.forecast_kind == "alarm" for model in models)


def write_study(
    study: Study, catalogs: Mapping[str, Catalog], finished: AllFinished, folder: Path
) -> list[Section]:
    read = {
        name: {
            "source": source.bundled or Path(source.file or "").name,
            "events": len(catalogs[name]),
            "covers": str(catalogs[name].snapshot.coverage.span() or "nothing"),
            "notices": catalogs[name].notices,
        }
        for name, source in study.catalogs.items()
    }
    models = {name: one.model_dump(mode="json") for name, one in study.all_models().items()}
    config = models["model"] if study.model else models
    result: Json = {"title": study.title, "software_version": __version__, "catalogs": read}
    results = {
        name: {"type": study.experiments[name].type} | one.outcome.result
        for name, one in finished.items()
    }
    result |= {"model" if study.model else "models": config, "experiments": results}
    (folder / "result.json").write_bytes(orjson.dumps(result, option=orjson.OPT_INDENT_2))
    sections = []
    for name, one in finished.items():
        entry, said = study.experiments[name], one.outcome.result
        sections.append(Section(name, entry.title or name, [said["verdict"]], said["warnings"]))
        if isinstance(one, JointFinished):
            JOINT_TYPES[entry.type].reporter()(sections[-1], one.outcome)
        else:
            JOB_TYPES[entry.type].reporter(one.model)(sections[-1], one)
            if add_paper := _PAPERS.get(one.model.kind):
                add_paper(sections[-1], one)
        write_experiment(folder / "experiments" / name, one.outcome, sections[-1])
    write_page(
        folder / "report.html",
        sections,
        study=study,
        has_alarms=any(_scores_alarms(one) for one in finished.values()),
        catalogs=read,
        config=orjson.dumps(config, option=orjson.OPT_INDENT_2).decode(),
    )
    return sections
