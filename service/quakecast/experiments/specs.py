"""What each experiment takes. The same fields serve a job, a TOML file and a Python call."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from quakecast.core.errors import InputError
from quakecast.core.events import Selection
from quakecast.core.frozen import Frozen, Seed
from quakecast.core.names import Name
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period, Time, day, parse_time
from quakecast.evaluation.consistency import Test
from quakecast.experiments.limits import Limits
from quakecast.experiments.variants import Variant, changed, expand, grid_size
from quakecast.models.base import ModelConfig
from quakecast.seismicity.etas.settings import EtasSettings

_MAX_SEEDS = 100_000
_USUAL_SPLIT_US = parse_time(1995)
Parameters = dict[str, Annotated[list[Any], Field(min_length=1)]]
Probability = Annotated[float, Field(ge=0, le=1)]


class Span(Frozen):
    """A span of time. The start is included and the end is not."""

    start: Time
    end: Time

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        self.period()
        return self

    def period(self) -> Period:
        return Period.checked(self.start, self.end)


class Spec(Span):
    """An experiment on a model."""

    type: str

    def other_models(self) -> list[str]:
        return []

    def other_catalogs(self, model: ModelConfig) -> list[str]:
        """Return the names of catalogs that it reads besides those of its models."""
        return []

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        """Return the models that the experiment computes, or refuse if they are too many."""
        return limits.checked([Variant({}, model)], self.period())

    def checked_variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        limits.check_simulations(getattr(self, "simulations", 0))
        return self.variants(model, limits)


class FitSpec(Spec):
    """Fit a model's parameters by maximum likelihood, on the learning period from start to end."""

    type: Literal["fit"]
    free: list[Name] | None = Field(
        default=None,
        min_length=1,
        max_length=100,
        description="The settings to fit. By default those that the model's paper fits.",
    )
    bounds: dict[Name, tuple[float, float]] = Field(
        default={}, max_length=100, description="Lowest and highest value, instead of the usual."
    )

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        for name, (low, high) in self.bounds.items():
            if low >= high:
                raise ValueError(
                    f"bounds: {name} must run from low to high, not {low:g} to {high:g}; to hold "
                    "it at a value, set that in the model and leave it out of `free`"
                )
        return self


class Scored(Spec):
    """An experiment that scores forecasts."""

    targets: TargetRule | None = Field(
        default=None, description="Only the fields that differ from the model's own targets."
    )

    def target_rule(self, model: ModelConfig) -> TargetRule:
        return model.own_targets().changed_by(self.targets)

    def other_catalogs(self, model: ModelConfig) -> list[str]:
        return [self.target_rule(model).catalog or model.catalog]


class EvaluateSpec(Scored):
    """Score one model."""

    type: Literal["evaluate"]


class ManyModels(Scored):
    """An experiment on a grid of settings."""

    parameters: Parameters | None = Field(
        default=None,
        description="Values to try for each setting, in all combinations. A nested setting has a "
        "dotted name. The default is the model's usual grid.",
    )
    smoothing_km: float = Field(
        default=50.0, ge=1, le=1000, description="Gaussian width for smoothing past seismicity."
    )
    simulations: int = Field(
        default=10_000, ge=100, le=1_000_000, description="Target sets drawn under the null."
    )
    simulation_seed: Seed = Field(default=0, description="Seed of those draws.")

    def grid(self, model: ModelConfig) -> Mapping[str, Any]:
        return model.usual_sweep if self.parameters is None else self.parameters

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        if not self.grid(model) and model.forecast_kind != "alarm":
            raise InputError(f"a {model.kind} model has no usual grid; give `parameters` to try")
        limits.check_models(grid_size(self.grid(model)))
        return limits.checked(expand(model, self.grid(model)), self.period())


class SweepSpec(ManyModels):
    """Score every model of a grid, and test the best of them."""

    type: Literal["sweep"]
    optimal_p_value: Probability = Field(default=0.05, description="An optimal model's p is below.")
    optimal_hit_rate: Probability = Field(default=0.5, description="Its hit rate is above this.")


class Fold(Frozen):
    """Models are chosen on one span and scored on another."""

    learning: Span
    evaluation: Span

    @model_validator(mode="after")
    def _is_apart(self) -> Self:
        if self.learning.period().overlap_us(self.evaluation.period()):
            raise ValueError("learning and evaluation overlap, so the test would not be fair")
        return self


class CrossValidateSpec(ManyModels):
    """Choose models on one part of the span and score them on the other, both ways round."""

    type: Literal["cross_validate"]
    split: Time | None = Field(default=None, description="The default is 1995.")
    folds: Annotated[list[Fold], Field(min_length=1, max_length=100)] | None = Field(
        default=None, description="Any other pairs of spans, instead of a split."
    )
    elite_p_value: Probability = Field(default=0.15, description="An elite's p is below this.")
    elite_hit_rate: Probability = Field(default=0.5, description="Its hit rate is above this.")

    @model_validator(mode="after")
    def _has_folds(self) -> Self:
        self.fold_periods()
        return self

    def fold_periods(self) -> list[tuple[Period, Period]]:
        if self.folds is None:
            split_us = _USUAL_SPLIT_US if self.split is None else self.split
            if not self.start < split_us < self.end:
                raise InputError(f"split ({day(split_us)}) must lie between start and end")
            early, late = Period(self.start, split_us), Period(split_us, self.end)
            return [(late, early), (early, late)]
        if self.split is not None:
            raise InputError("give split or folds, not both")
        spans = [span for fold in self.folds for span in (fold.learning, fold.evaluation)]
        if any(span.start < self.start or span.end > self.end for span in spans):
            raise InputError("every fold must lie between start and end")
        return [(fold.learning.period(), fold.evaluation.period()) for fold in self.folds]


class RobustnessSpec(ManyModels):
    """Score a model again with another seed, convention or catalog, one change at a time."""

    type: Literal["robustness"]
    parameters: Parameters | None = Field(
        default=None, description="A grid to sweep in every case as well. By default none."
    )
    seeds: int | list[int] = Field(
        default=10, description="The seeds, or how many to count up from the model's own."
    )
    conventions: dict[Annotated[str, Field(max_length=100)], dict[str, Any]] | None = Field(
        default=None,
        description="Changes of settings, by name. By default those that the paper leaves open.",
    )
    catalogs: list[Name] = Field(default=[], description="Catalogs to read instead of its own.")
    map_at: Time | None = Field(
        default=None, description="Time of the map of the seeds' agreement. By default the last."
    )

    @model_validator(mode="after")
    def _has_seeds(self) -> Self:
        count = self.seeds if isinstance(self.seeds, int) else len(self.seeds)
        if not 1 <= count <= _MAX_SEEDS:
            raise ValueError(f"seeds must give 1 to {_MAX_SEEDS:,} seeds, as a count or a list")
        return self

    def grid(self, model: ModelConfig) -> Mapping[str, Any]:
        return self.parameters or {}

    def _changes(self, model: ModelConfig) -> list[tuple[str, Any, dict[str, Any]]]:
        seeds = self.seeds
        if isinstance(seeds, int):
            seeds = list(range(model.seed, model.seed + seeds))
        conventions = model.conventions if self.conventions is None else self.conventions
        return [
            ("baseline", None, {}),
            *(("seed", seed, {"seed": seed}) for seed in dict.fromkeys(seeds)),
            *(("convention", name, changes) for name, changes in conventions.items()),
            *(("catalog", name, {"catalog": name}) for name in dict.fromkeys(self.catalogs)),
        ]

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        """Return, for each case, the model itself and then the grid."""
        grid, cases = self.grid(model), self._changes(model)
        limits.check_models((grid_size(grid) + bool(grid)) * len(cases))
        if self.map_at is not None and not self.start <= self.map_at < self.end:
            raise InputError("map_at must lie between start and end")
        variants = []
        for factor, value, changes in cases:
            if clash := changes.keys() & grid.keys():
                raise InputError(f"{clash.pop()} is both swept and changed by a {factor}; drop one")
            config = changed(model, changes, may_name_catalog=factor == "catalog")
            case = {"factor": factor, "value": value}
            variants.append(Variant({}, config, case))
            swept = expand(config, grid) if grid else []
            variants += [Variant(variant.settings, variant.config, case) for variant in swept]
        return limits.checked(variants, self.period())


class CompareSpec(Scored):
    """Test whether one rate model beats others on the same targets, by paired T and W tests."""

    type: Literal["compare"]
    against: Name | list[Name] = Field(description="Another rate model, or a list of them.")
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999, description="Of the intervals.")

    @model_validator(mode="after")
    def _has_others(self) -> Self:
        if not 1 <= len(self.other_models()) <= 100:
            raise ValueError("against must name 1 to 100 models")
        return self

    def other_models(self) -> list[str]:
        return [self.against] if isinstance(self.against, str) else [*dict.fromkeys(self.against)]


class DeclusterSpec(Selection):
    """Fit ETAS to one window, and give each event its probability of being background."""

    type: Literal["decluster"]
    catalog: Name
    history_start: Time | None = Field(
        default=None, description="Events from here to start only trigger. By default none do."
    )
    start: Time
    end: Time
    etas: EtasSettings = EtasSettings()
    seed: Seed = Field(default=0, description="Seed of the random draws.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        Period.checked(self.start, self.end)
        if self.history_start is not None and self.history_start > self.start:
            raise ValueError("history_start must not be after start")
        return self


class ConsistencySpec(Frozen):
    """Which of CSEP's tests to run, and on which earthquakes."""

    tests: list[Test] = Field(default=["N", "L", "CL", "S", "M"], max_length=5)
    min_mag: float | None = Field(default=None, description="A bin's edge; by default the lowest.")
    max_mag: float | None = Field(
        default=None, description="A bin's edge. By default the top bin is open, as in CSEP."
    )
    max_depth_km: float | None = Field(default=None, description="By default the forecast's.")
    own_targets: bool = Field(
        default=False,
        description="Count only the model's own targets, such as those of its tectonic class. "
        "By default every earthquake in the cells counts, as in CSEP.",
    )
    rate_floor: float = Field(
        default=0.0, ge=0, le=1, description="Expected events to which lower bins are raised."
    )
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999, description="Of every test.")
    simulations: int = Field(default=1000, ge=1, description="Catalogs drawn for each test.")
    seed: Seed = Field(default=0, description="Seed of the random draws.")
