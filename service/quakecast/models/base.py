"""A model's configuration: its settings, what it reads, and its target rule."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, Field, model_validator

from quakecast.core.arrays import Bools, Json
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Selection, Snapshot, rounded_mag
from quakecast.core.forecast import Forecast, Kind
from quakecast.core.frozen import Frozen, Seed
from quakecast.core.grid import Grid, cells_inside
from quakecast.core.names import Name
from quakecast.core.targets import TargetRule, Targets, coverage_warnings, without_aftershocks
from quakecast.core.time import DAY_US, Period
from quakecast.models.engine import Engine


@dataclass(frozen=True)
class Explanation:
    """Why a cell has its value: a sentence for people, and the same facts for programs.

    `members` stand beside the value in a status answer.
    """

    message: str
    reason: Json
    members: Json = field(default_factory=dict)


class Draft(Frozen):
    """The request for a model that names other models, which are embedded when it is stored."""

    model_config = ConfigDict(extra="allow")

    @abstractmethod
    def settings(self, find: Callable[[str], Json]) -> Json:
        """Return its settings. `find` gives a model's name, config and any version and package."""


class ModelConfig(Selection):
    """A model's settings. This side of a model is light: the API process imports it."""

    forecast_kind: ClassVar[Kind] = "alarm"
    # "module:Class". It is imported by name, so that reading settings never loads numba.
    engine_path: ClassVar[str]
    # Raise this with any change to the numbers that the same catalog and settings give.
    algorithm_version: ClassVar[int] = 1
    # Models that differ only in these settings are computed together, by a `Batched` engine.
    cheap_settings: ClassVar[frozenset[str]] = frozenset()
    # What a sweep tries by default, and the choices that the model's source leaves open.
    usual_sweep: ClassVar[Mapping[str, Sequence[Any]]] = {}
    conventions: ClassVar[Mapping[str, Json]] = {}
    # The least that its engine holds for each cell, besides the forecast's values.
    working_bytes_per_cell: ClassVar[int] = 0
    # A forecast's tables whose rows the page marks on the map; `api.schemas.Map` gives the form.
    marked_tables: ClassVar[Mapping[str, Json]] = {}
    # What a request holds instead of these settings, if they embed other models.
    draft: ClassVar[type[Draft] | None] = None

    kind: str
    catalog: Name = Field(description="The catalog that the model reads.")
    grid_step_deg: float = Field(default=0.1, ge=1e-4, le=90, description="Spacing of the grid.")
    seed: Seed = Field(default=0, description="Seed of the random draws.")
    grace_days: float = Field(
        default=1.0,
        ge=0,
        le=366,
        description="A forecast is prospective if made within this time of its period's start.",
    )

    @model_validator(mode="after")
    def _has_a_grid(self) -> Self:
        self.grid()
        return self

    def engine(self, snapshots: Mapping[str, Snapshot]) -> Engine:
        """Return the model's computation on its catalogs, which are given by role."""
        engine: Engine = resolve_name(self.engine_path)(self, snapshots)
        return engine

    def embedded(self) -> list["ModelConfig"]:
        """Return the models that these settings hold, at any depth."""
        return []

    def grid(self) -> Grid:
        return Grid.over(self.region, self.grid_step_deg)

    def inside(self) -> Bools:
        """Return which cells of the grid are in the region."""
        return cells_inside(self.region, self.grid_step_deg, self.grid().offset)

    def values_per_cell(self) -> int:
        """Return how many numbers a forecast holds for each cell."""
        return 1

    def counted_setting(self) -> str:
        """Name the magnitude from which the model takes its catalog to be complete."""
        return "min_mag"

    def counted_mag(self) -> float:
        return float(getattr(self, self.counted_setting()))

    def response_delay_days(self) -> float:
        """Return how long a large shock takes to raise the forecast; infinite if it never does."""
        return math.inf

    def surface_names(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def catalogs(self) -> dict[str, str]:
        """Return the names of the catalogs that forecasts read, by role."""

    @abstractmethod
    def lowest_mag(self) -> float:
        """Return a magnitude below which no event of any catalog is read."""

    @abstractmethod
    def own_targets(self) -> TargetRule:
        """Return the earthquakes that the model sets out to forecast, with the catalog named."""

    def eligible(self, snapshot: Snapshot, span: Period) -> Events:
        """Return a span's earthquakes of the sort that the model forecasts, such as mainshocks."""
        return snapshot.events.between(span.start_us, span.end_us)

    def target_context(self, rule: TargetRule) -> tuple[float, int]:
        """Return the lowest magnitude, and the time before an event, that decide if it is a target.

        With no such time, each event is judged on its own.
        """
        return rule.min_mag - 0.1, round(rule.aftershock_days * DAY_US)

    def select_targets(
        self,
        snapshot: Snapshot,
        span: Period,
        rule: TargetRule | None = None,
        margin_km: float = 0.0,
    ) -> Targets:
        """Apply the target rule, by default the model's own. Every score reads this."""
        rule, is_alarm = rule or self.own_targets(), self.forecast_kind == "alarm"
        events = self.eligible(snapshot, span)
        # Alarms are for magnitudes as they are quoted; a rate is for the very limits of its bins.
        mag = (rounded_mag(events.mag) if is_alarm else events.mag) + MAG_TOLERANCE
        top = math.inf if rule.max_mag is None else rule.max_mag
        events = Selection(
            region=self.region,
            min_mag=-5,
            max_depth_km=rule.max_depth_km,
            unknown_depth="keep" if is_alarm else self.unknown_depth,
            margin_km=margin_km,
        ).select(events[(mag >= rule.min_mag) & (mag < top)])
        chosen = without_aftershocks(events, snapshot.events, rule)
        return Targets(*chosen, coverage_warnings(snapshot, span))

    @abstractmethod
    def period_at(self, time_us: int) -> Period:
        """Return the period of the forecast that is issued when one is wanted for a time."""

    @abstractmethod
    def count_windows(self, span: Period) -> int:
        """Return how many windows the forecasts for a span read, so that limits apply early."""

    @abstractmethod
    def check_coverage(self, snapshots: Mapping[str, Snapshot], span: Period) -> None:
        """Raise CoverageError unless the catalogs hold what the forecasts for a span read."""

    @abstractmethod
    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        """Say why a cell has its value. For rates, `min_mag` raises the magnitude asked about."""

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        """Return one of this model's forecasts as events per day, km² and magnitude unit."""
        raise InputError(
            f"a {self.kind} model has no rate density; ask for its status at the place instead"
        )

    def succeeding(self, previous: "ModelConfig") -> Self:
        """Return the configuration as it is stored when it replaces another."""
        return self

    def span_from(self, start_us: int) -> Period:
        """Return the span of a request that gives a start and no end."""
        return Period(start_us, start_us + 1)

    def periods(self, span: Period) -> list[Period]:
        """Return the periods of the forecasts that are in force during a span."""
        periods = [self.period_at(span.start_us)]
        while periods[-1].end_us < span.end_us:
            periods.append(self.period_at(periods[-1].end_us))
        return periods
