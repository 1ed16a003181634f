"""What a replay takes."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from quakecast.core.errors import InputError, prefixed
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.frozen import Frozen
from quakecast.core.intensity import Mags
from quakecast.core.names import Name
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, Period, Time
from quakecast.experiments.joint import JointSpec, Models
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Span
from quakecast.models.horizon import HorizonConfig
from quakecast.models.rate import RateConfig

MAX_MODELS = 50
_MAX_REFITS = 5000


class Upload(Frozen):
    gridded: Name = Field(description="A CSEP grid under /v1/gridded, or in a study's `gridded`.")


_Entrant = Annotated[
    Annotated[Name, Tag("name")] | Annotated[Upload, Tag("grid")],
    Discriminator(lambda given: "grid" if isinstance(given, dict | Upload) else "name"),
]


class RankingSpec(JointSpec):
    """The models to rank, and the earthquakes on which."""

    models: list[_Entrant] = Field(
        min_length=1, max_length=MAX_MODELS, description="Models of any kind, and CSEP grids."
    )
    baseline: Name | None = Field(
        default=None, description="The rate model that gains are over. By default the first model."
    )
    targets: TargetRule | None = Field(
        default=None, description="Only the fields that differ from what all the models forecast."
    )
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999, description="Of the intervals.")
    block_days: float | None = Field(
        default=None,
        gt=0,
        le=36_525,
        description="Length of the blocks of time that the intervals resample. By default the "
        "square root of the number of steps, in steps.",
    )

    @model_validator(mode="after")
    def _has_distinct_names(self) -> Self:
        if not self.model_names():
            raise ValueError("give baseline, a rate model with which to compare the grids")
        name, count = Counter(self.model_names() + self.gridded_names()).most_common(1)[0]
        if count > 1:
            raise ValueError(f"'{name}' names both a model and a grid; rename one")
        return self

    def model_names(self) -> list[str]:
        """Return the baseline, and then the other models."""
        return [
            *dict.fromkeys(one for one in (self.baseline, *self.models) if isinstance(one, str))
        ]

    def gridded_names(self) -> list[str]:
        return [*dict.fromkeys(one.gridded for one in self.models if isinstance(one, Upload))]

    def baseline_of(self, models: Models) -> RateConfig:
        name = self.model_names()[0]
        if not isinstance(model := models[name], RateConfig):
            raise InputError(
                f"the baseline must give rates, and '{name}' gives {model.forecast_kind} "
                "forecasts; name a rate model, such as one of kind 'smoothed', as baseline"
            )
        return model

    def catalog_names(self, models: Models) -> list[str]:
        return [(self.targets and self.targets.catalog) or self.baseline_of(models).catalog]

    def target_rule(
        self, models: Models, grids: dict[str, tuple[Mags, float | None]]
    ) -> TargetRule:
        """Return the baseline's rule, narrowed to the magnitudes and depths that all forecast."""
        ranged = {name: one for name, one in models.items() if isinstance(one, HorizonConfig)}
        ranges = {name: (one.mags, one.max_depth_km) for name, one in ranged.items()} | grids
        lows, tops = ({name: one[0][end] for name, one in ranges.items()} for end in (0, 1))
        starts_last, ends_first = max(lows, key=lows.__getitem__), min(tops, key=tops.__getitem__)
        low, top = lows[starts_last], tops[ends_first]
        if top <= low + MAG_TOLERANCE:
            raise InputError(
                f"'{ends_first}' forecasts magnitudes below {top:g} and '{starts_last}' from "
                f"{low:g} up, so they share none; change target_mag or max_mag, or leave one out"
            )
        depth_km = min(one[1] for one in ranges.values() if one[1] is not None)
        shared = {"min_mag": low, "max_mag": top, "max_depth_km": depth_km}
        rule = self.baseline_of(models).own_targets().model_copy(update=shared)
        rule = rule.changed_by(self.targets)
        if not low - MAG_TOLERANCE <= rule.min_mag < top - MAG_TOLERANCE:
            raise InputError(
                f"targets: min_mag is {rule.min_mag:g}, but '{starts_last}' forecasts nothing "
                f"below {low:g} and '{ends_first}' nothing from {top:g} up; choose a min_mag "
                "between them, or change that model's target_mag"
            )
        if rule.max_depth_km > depth_km:
            raise InputError(
                f"targets: max_depth_km is {rule.max_depth_km:g}, but the models share only the "
                f"top {depth_km:g} km; lower it, or raise theirs"
            )
        top = top if rule.max_mag is None else min(rule.max_mag, top)
        return rule.model_copy(update={"max_mag": top})

    def check(self, models: Models, limits: Limits) -> None:
        baseline, first = self.baseline_of(models), self.model_names()[0]
        for name, model in models.items():
            with prefixed(f"model '{name}': "):
                limits.check_grid(model)
            if not baseline.region.outline().shared_part(model.region.outline().shape):
                raise InputError(
                    f"the regions of '{first}' and '{name}' do not overlap; leave one out"
                )
            unlike = baseline.unlike(model) if isinstance(model, RateConfig) else []
            if unlike := [one for one in unlike if one not in ("region", "max_depth_km")]:
                raise InputError(
                    f"'{first}' and '{name}' forecast other earthquakes, as they differ in "
                    f"{' and '.join(unlike)}; make those the same, or leave one out"
                )
        self.target_rule(models, {})


class ReplaySpec(Span, RankingSpec):
    """Issue each model's forecast at every step from the past alone, and rank the models."""

    type: Literal["replay"]
    step_days: float = Field(
        default=1.0, ge=0.001, le=36_525, description="Time from one forecast to the next."
    )
    horizon_days: float | None = Field(
        default=None,
        ge=0.001,
        le=36_525,
        description="Length of each forecast, by default step_days. None runs past the end.",
    )
    refit_days: float | None = Field(
        default=None,
        ge=0.001,
        le=365_250,
        description="Fit each model on the past at start, and again after each such time.",
    )
    learning_start: Time | None = Field(
        default=None,
        description="Start of each refit's learning period. By default that of the model's last "
        "fit, or else a fifth of the way from the catalog's start to the replay's.",
    )
    as_known: bool = Field(
        default=False, description="Read the catalogs as the service held them at each time."
    )

    @model_validator(mode="after")
    def _can_learn(self) -> Self:
        if self.learning_start is not None and self.refit_days is None:
            raise ValueError("learning_start is for refits; give refit_days too")
        if self.learning_start is not None and self.learning_start >= self.start:
            raise ValueError("learning_start must be before start")
        return self

    @property
    def step_us(self) -> int:
        return round(self.step_days * DAY_US)

    def periods(self) -> list[Period]:
        length_us = round((self.horizon_days or self.step_days) * DAY_US)
        starts_us = range(self.start, self.end, self.step_us)
        return [Period(start, min(start + length_us, self.end)) for start in starts_us]

    def last_refit_us(self, time_us: int) -> int | None:
        if self.refit_days is None:
            return None
        return time_us - (time_us - self.start) % round(self.refit_days * DAY_US)

    def check(self, models: Models, limits: Limits) -> None:
        steps = len(range(self.start, self.end, self.step_us))
        cure = "raise step_days or take a shorter span"
        limits.check(steps, "max_replay_steps", "the replay has {} steps", cure)
        refits = self.period().days / self.refit_days if self.refit_days else 0
        if min(refits, steps) > _MAX_REFITS:
            raise InputError(
                f"each model would be fitted over {_MAX_REFITS:,} times; raise refit_days"
            )
        super().check(models, limits)
        for model in (one for one in models.values() if one.forecast_kind == "alarm"):
            windows = model.count_windows(self.period())
            limits.check(windows, "max_windows", "a model reads {} windows", "take a shorter span")
