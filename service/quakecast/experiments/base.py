"""What every experiment is: stages of stored work, and then a result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from quakecast.core.arrays import Json, Table
from quakecast.core.errors import CoverageError, InputError, quoted
from quakecast.core.events import Snapshot
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.surface import Surface
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, Period, day
from quakecast.evaluation.targets import Targets, lowest_mag, select_targets
from quakecast.models.base import ModelConfig

FITS_PER_CHUNK = 8
_Named = TypeVar("_Named")


def given(things: Mapping[str, _Named], kind: str, name: str) -> _Named:
    """Return something that a model or an experiment names, or say that it is missing."""
    if name not in things:
        listed = ", ".join(map(quoted, things)) or "none"
        raise InputError(f"{kind} '{name}' is named but not given; the {kind}s are {listed}")
    return things[name]


@dataclass(frozen=True)
class Outcome:
    """An experiment's result as JSON, and its tables as columns of NumPy arrays.

    `model` is the model as a fit has left it, for whoever ran the fit to keep.
    """

    result: Json
    tables: dict[str, Table] = field(default_factory=dict)
    model: ModelConfig | None = None


@dataclass(frozen=True)
class Catalogs:
    """The catalogs at hand. `load` takes a name and the lowest magnitude that will be read.

    Beside them are the slab surfaces, and the other models that an experiment may name.
    """

    load: Callable[[str, float], Snapshot]
    now_us: int
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    models: Mapping[str, ModelConfig] = field(default_factory=dict)

    def model(self, name: str) -> ModelConfig:
        """Return another model by its name."""
        return given(self.models, "model", name)

    def snapshot(self, name: str, config: ModelConfig) -> Snapshot:
        """Return a catalog as a model reads it."""
        surfaces = tuple(given(self.surfaces, "surface", one) for one in config.surface_names())
        return replace(self.load(name, config.lowest_mag()), surfaces=surfaces)

    def read_by(self, config: ModelConfig, span: Period) -> dict[str, Snapshot]:
        """Return a model's snapshots by role, if they hold all that its forecasts read."""
        named = config.catalogs().items()
        snapshots = {role: self.snapshot(name, config) for role, name in named}
        config.check_coverage(snapshots, span)
        if (last := config.periods(span)[-1]).start_us > self.now_us:
            raise CoverageError(
                f"the forecast for {last} reads the catalog up to {day(last.start_us)}, "
                "which has not come yet; choose an earlier time"
            )
        return snapshots

    def scored_by(self, config: ModelConfig, span: Period) -> dict[str, Snapshot]:
        """Return a model's snapshots by role, if they also hold what happened during a span."""
        snapshots = {role: self.snapshot(name, config) for role, name in config.catalogs().items()}
        # An undeclared end is taken on trust for a twentieth of the span, or a month.
        slack_us = max((span.end_us - span.start_us) // 20, 31 * DAY_US)
        snapshots["catalog"].require(span, slack_us, "the search for targets")
        return snapshots

    def targets(self, rule: TargetRule, config: ModelConfig, span: Period) -> tuple[Targets, Json]:
        """Return the target earthquakes, and a record of how they were chosen."""
        snapshot = self.load(rule.catalog or config.catalog, lowest_mag(rule))
        record = {"target_rule": rule.model_dump(), "target_catalog": snapshot.describe()}
        return select_targets(snapshot, rule, config.region, span), span.describe() | record


class Experiment(Protocol):
    """Whoever runs one stores each stage's intermediates, in any order, and then finishes it."""

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        """Yield the stages. The next is asked for only when the last is stored."""

    def finish(self, workspace: Workspace) -> Outcome:
        """Return the result."""


def table_of(rows: Sequence[Json]) -> Table:
    """Return JSON rows as columns. A column of mixed or nested values becomes text."""
    table: Table = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        kinds = {type(value) for value in values}
        if kinds == {bool} or kinds == {int}:
            table[name] = np.array(values)
        elif kinds <= {int, float, type(None)}:
            table[name] = np.array(values, dtype=np.float64)
        else:
            table[name] = np.array([_text(value) for value in values], dtype=object)
    return table


def _text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def fits_table(fits: Sequence[Json]) -> Table:
    """Return the windows' fits, with a column for each parameter."""
    table = table_of([fit | (fit["parameters"] or {}) for fit in fits])
    return {name: column for name, column in table.items() if name != "parameters"}
