"""A model's computation, and the optional abilities that experiments ask for by type."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeVar, runtime_checkable

from quakecast.core.arrays import Json, Table
from quakecast.core.errors import InputError, quoted
from quakecast.core.forecast import CellForecasts, Forecast, MapBatch
from quakecast.core.intensity import ConditionalIntensity, Mags
from quakecast.core.intermediate import Intermediate, Stage, Workspace
from quakecast.core.time import Period

if TYPE_CHECKING:
    from quakecast.models.base import ModelConfig

FITTING, FITS_PER_CHUNK = "fitting windows", 8
Bounds = Mapping[str, tuple[float, float]]
_Ability = TypeVar("_Ability")


class Engine(ABC):
    """Turns snapshots into forecasts. A forecast reads no event from its own start on."""

    config: "ModelConfig"

    @abstractmethod
    def input_key(self, period: Period) -> str:
        """Return a hash of all that decides one forecast."""

    @abstractmethod
    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        """Yield the forecasts for periods in time order."""

    @abstractmethod
    def warnings(self, span: Period, until_us: int) -> list[str]:
        """Return the warnings about a result for a span that reads the catalog up to a time."""

    def stages(self, periods: Sequence[Period]) -> list[Stage]:
        """Return the stored work that these forecasts read, which any worker can take."""
        return [Stage(FITTING, self.window_fits(periods), 0.8, FITS_PER_CHUNK)]

    def window_fits(self, periods: Sequence[Period]) -> list[Intermediate]:
        return []

    def review(self, fits: Sequence[Json]) -> list[str]:
        """Return warnings about those fits, or raise FitError if they must not be used."""
        return []

    def as_type(self, ability: Callable[..., _Ability], lacking: str) -> _Ability:
        """Return the engine as one of the types below, or refuse: `lacking` ends the message."""
        assert isinstance(ability, type)
        if isinstance(self, ability):
            return self  # type: ignore[return-value]
        raise InputError(f"a model of kind '{self.config.kind}' {lacking}")


@dataclass(frozen=True)
class Fitted:
    """A model with fitted settings and its `learning`, and the report on them.

    The report holds at least `parameters`, `log_likelihood`, `converged` and `warnings`.
    """

    config: "ModelConfig"
    report: Json
    tables: dict[str, Table] = field(default_factory=dict)


def check_free(free: Collection[str], bounds: Bounds, possible: Collection[str]) -> None:
    """Refuse a setting that cannot be fitted, and bounds on one that is held."""
    if unknown := [name for name in (*free, *bounds) if name not in possible]:
        raise InputError(f"{quoted(unknown[0])} cannot be fitted; these can: {', '.join(possible)}")
    if held := [name for name in bounds if name not in free]:
        raise InputError(f"{held[0]} has bounds but is not being fitted; list it in `free`")


@runtime_checkable
class Fittable(Protocol):
    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        """Fit some settings, by default the usual ones, reading no event from the span's end on."""


@runtime_checkable
class HasIntensity(Protocol):
    def intensity(self, span: Period) -> ConditionalIntensity:
        """Return λ for a span, updated by each earthquake before its end, and by none after."""


@runtime_checkable
class HasCircles(Protocol):
    def circles(self, mags: Mags) -> CellForecasts:
        """Return maps whose probabilities are for a circle round each cell."""


@runtime_checkable
class Batched(Protocol):
    def batches(
        self, configs: Sequence["ModelConfig"], periods: Sequence[Period], workspace: Workspace
    ) -> Iterator[MapBatch]:
        """Yield the alarm maps of models that differ from this one only in its cheap settings.

        None of them reads more windows than this one.
        """
