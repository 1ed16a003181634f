"""What every kind of model provides."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

from pydantic import Field, model_validator

from quakecast.core.arrays import Bools, Json
from quakecast.core.errors import InputError
from quakecast.core.events import Selection, Snapshot
from quakecast.core.forecast import Forecast, Kind, MapBatch
from quakecast.core.grid import Grid, cells_inside
from quakecast.core.intermediate import Intermediate, Workspace
from quakecast.core.names import Name
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period


@dataclass(frozen=True)
class Explanation:
    """Why a cell has its value: a sentence for people, and the same facts for programs.

    `members` stand beside the value in a status answer.
    """

    message: str
    reason: Json
    members: Json = field(default_factory=dict)


class ModelConfig(Selection):
    """A model's settings. This side of a model is light: the API process imports it."""

    forecast_kind: ClassVar[Kind] = "alarm"
    # Models that differ only in these settings are computed together, by `AlarmEngine.batches`.
    cheap_settings: ClassVar[frozenset[str]] = frozenset()
    # What a sweep tries by default, and the choices that the model's source leaves open.
    usual_sweep: ClassVar[Mapping[str, Sequence[Any]]] = {}
    conventions: ClassVar[Mapping[str, Json]] = {}

    kind: str
    catalog: Name = Field(description="The catalog that the model reads.")
    grid_step_deg: float = Field(default=0.1, ge=1e-4, le=90, description="Spacing of the grid.")
    seed: int = Field(default=0, ge=0, lt=2**53, description="Seed of the random draws.")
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

    def grid(self) -> Grid:
        """Return the grid of the model's maps."""
        return Grid.over(self.region, self.grid_step_deg)

    def inside(self) -> Bools:
        """Return which cells of the grid are in the region."""
        return cells_inside(self.region, self.grid_step_deg, self.grid().offset)

    def values_per_cell(self) -> int:
        """Return how many numbers a forecast holds for each cell."""
        return 1

    def counted_mag(self) -> float:
        """Return the magnitude from which the model takes its catalog to be complete."""
        return self.min_mag

    def surface_names(self) -> tuple[str, ...]:
        """Return the slab surfaces that the model reads."""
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
    def explain(self, forecast: Forecast, row: int, column: int) -> Explanation:
        """Say why a cell of one of this model's forecasts has its value."""

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        """Return one of this model's forecasts as events per day, km² and magnitude unit."""
        raise InputError(
            f"a {self.kind} model has no rate density; ask for its status at the place instead"
        )

    def span_from(self, start_us: int) -> Period:
        """Return the span of a request that gives a start and no end."""
        return Period(start_us, start_us + 1)

    def periods(self, span: Period) -> list[Period]:
        """Return the periods of the forecasts that are in force during a span."""
        periods = [self.period_at(span.start_us)]
        while periods[-1].end_us < span.end_us:
            periods.append(self.period_at(periods[-1].end_us))
        return periods


class Engine(Protocol):
    """A model's computation, built from its settings and its snapshots by role."""

    def intermediates(self, periods: Sequence[Period]) -> list[Intermediate]:
        """Return the fits that these forecasts read. Each can be computed on its own."""

    def review(self, summaries: Sequence[Json]) -> list[str]:
        """Return warnings about those fits, or raise FitError if they must not be used."""

    def cautions(self, periods: Sequence[Period]) -> list[str]:
        """Return warnings about the catalogs that these forecasts read."""

    def input_key(self, period: Period) -> str:
        """Return a hash of all that decides one forecast."""

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        """Yield the forecasts for periods in time order."""


class AlarmEngine(Engine, Protocol):
    """The engine of a model whose forecasts are alarms."""

    def batches(
        self, configs: Sequence[ModelConfig], periods: Sequence[Period], workspace: Workspace
    ) -> Iterator[MapBatch]:
        """Yield the maps of models that differ from this one only in its cheap settings.

        None of them reads more windows than this one.
        """
