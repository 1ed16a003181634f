"""What every experiment is: stages of stored work, and then a result."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, TypeVar

from quakecast.core.arrays import Json, Table, table_of
from quakecast.core.errors import CoverageError, InputError, quoted
from quakecast.core.events import Coverage, Snapshot
from quakecast.core.gridded import Gridded
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.surface import Surface
from quakecast.core.targets import TargetRule, Targets
from quakecast.core.time import DAY_US, Period, day
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Spec
from quakecast.models.base import ModelConfig
from quakecast.models.registry import package_of
from quakecast.version import __version__

if TYPE_CHECKING:
    from quakecast.experiments.forecasting import ForecastSeries

_Named = TypeVar("_Named")
_Spec = TypeVar("_Spec", bound=Spec)
_Model = TypeVar("_Model", bound=ModelConfig)


def given(things: Mapping[str, _Named], kind: str, name: str) -> _Named:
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
class Known:
    """A catalog as it was known at some time. `load` takes the lowest magnitude."""

    revision: int
    coverage: Coverage
    key: str
    load: Callable[[float], Snapshot]


@dataclass(frozen=True)
class Catalogs:
    """The catalogs at hand. `load` takes a name and the lowest magnitude that will be read.

    Beside them are the slab surfaces, the other models and the CSEP grids (with any period of
    their own) that an experiment may name, and the limits. In the service, `issued` gives the
    model's forecasts from the store, and `known_at` a catalog as it was known at some times.
    """

    load: Callable[[str, float], Snapshot]
    now_us: int
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    models: Mapping[str, ModelConfig] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits)
    issued: "Callable[[ModelConfig, Catalogs, Period], ForecastSeries] | None" = None
    gridded: Mapping[str, tuple[Gridded, Period | None]] = field(default_factory=dict)
    known_at: Callable[[str, Sequence[int]], list[Known]] | None = None

    def model(self, name: str) -> ModelConfig:
        return given(self.models, "model", name)

    def snapshot(self, name: str, config: ModelConfig, lowest_mag: float | None = None) -> Snapshot:
        surfaces = tuple(given(self.surfaces, "surface", one) for one in config.surface_names())
        lowest_mag = config.lowest_mag() if lowest_mag is None else lowest_mag
        return replace(self.load(name, lowest_mag), surfaces=surfaces)

    def read_by(self, config: ModelConfig, span: Period) -> dict[str, Snapshot]:
        """Return a model's snapshots by role, if they hold all that its forecasts read."""
        snapshots = {role: self.snapshot(name, config) for role, name in config.catalogs().items()}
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
        self.require_observed(snapshots["catalog"], span)
        return snapshots

    def require_observed(self, snapshot: Snapshot, span: Period) -> None:
        span.require_past(self.now_us)
        # An undeclared end is taken on trust for a twentieth of the span, or a month.
        snapshot.require(span, max(span.length_us // 20, 31 * DAY_US), "the search for targets")

    def targets(self, config: ModelConfig, rule: TargetRule, span: Period) -> tuple[Targets, Json]:
        """Return a model's targets under a rule, and a record of how they were chosen."""
        span.require_past(self.now_us)
        snapshot = self.observed(config, rule)
        record = {"target_rule": rule.model_dump(), "target_catalog": snapshot.describe()}
        return config.select_targets(snapshot, span, rule), span.describe() | record

    def observed(self, config: ModelConfig, rule: TargetRule) -> Snapshot:
        lowest_mag = min(config.lowest_mag(), config.target_context(rule)[0])
        return self.snapshot(rule.catalog or config.catalog, config, lowest_mag)


class Staged(ABC):
    """Work in stages. Whoever runs it stores each stage's intermediates, and then finishes it."""

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        """Yield the stages. The next is asked for only when the last is stored."""
        return iter(())

    @abstractmethod
    def finish(self, workspace: Workspace) -> Outcome: ...


class Experiment(Staged, Generic[_Spec, _Model]):
    """An experiment on a model. Building one checks its size and its catalogs."""

    def __init__(self, spec: _Spec, model: _Model, catalogs: Catalogs) -> None:
        self.spec, self.model, self.catalogs, self.span = spec, model, catalogs, spec.period()
        self.variants = spec.checked_variants(model, catalogs.limits)


def provenance(model: ModelConfig, snapshots: Mapping[str, Snapshot]) -> Json:
    return {
        "config": model.model_dump(mode="json"),
        "catalogs": {role: read.describe() for role, read in snapshots.items()},
        "software_version": __version__,
        "package": package_of(model),
    }


def fits_table(fits: Sequence[Json]) -> Table:
    table = table_of([fit | (fit["parameters"] or {}) for fit in fits])
    return {name: column for name, column in table.items() if name != "parameters"}


def interval_columns(row: Json, prefix: str = "interval_") -> Json:
    low, high = row["interval"] or (None, None)
    rest = {name: value for name, value in row.items() if name != "interval"}
    return rest | {f"{prefix}low": low, f"{prefix}high": high}
