"""What every experiment is: stages of stored work, and then a result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from quakecast.core.arrays import Json, Table
from quakecast.core.errors import CoverageError
from quakecast.core.events import Snapshot
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period, day
from quakecast.evaluation.targets import Targets, lowest_mag, select_targets
from quakecast.models.base import ModelConfig

FITS_PER_CHUNK = 8


@dataclass(frozen=True)
class Outcome:
    """An experiment's result as JSON, and its tables as columns of NumPy arrays."""

    result: Json
    tables: dict[str, Table] = field(default_factory=dict)


@dataclass(frozen=True)
class Catalogs:
    """The catalogs at hand. `load` takes a name and the lowest magnitude that will be read."""

    load: Callable[[str, float], Snapshot]
    now_us: int

    def read_by(self, config: ModelConfig, span: Period) -> dict[str, Snapshot]:
        """Return a model's snapshots by role, if they hold all that its forecasts read."""
        named = config.catalogs().items()
        snapshots = {role: self.load(name, config.lowest_mag()) for role, name in named}
        config.check_coverage(snapshots, span)
        if (last := config.period_at(span.end_us - 1)).start_us > self.now_us:
            raise CoverageError(
                f"the forecast for {last} reads the catalog up to {day(last.start_us)}, "
                "which has not come yet; choose an earlier time"
            )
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
