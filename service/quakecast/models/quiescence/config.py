"""The settings of a quiescence model. The defaults are the paper's model 1-12."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from quakecast.core.arrays import Json
from quakecast.core.errors import CoverageError
from quakecast.core.events import Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.names import Name
from quakecast.core.region import Region
from quakecast.core.targets import TargetRule
from quakecast.core.time import Clock, Period, day, from_decimal_year
from quakecast.models.base import Explanation, ModelConfig
from quakecast.models.quiescence.explain import explain
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.seismicity.quality.warnings import MAGS_READ_BELOW

UndecidableRule = Literal["any_undetectable", "none_detectable", "cell_never_detectable"]
# The `readings` experiment ranks these first. It cannot tell the masks and margins apart.
PRESETS = {"closest_to_paper": {"draws": "per_window", "undecidable_rule": "cell_never_detectable"}}


@lru_cache(maxsize=4096)
def _before_us(tick: int, steps_per_year: int, years: float) -> int:
    return from_decimal_year(Fraction(tick, steps_per_year) - Fraction(str(years)))


class QuiescenceConfig(ModelConfig):
    """Alarms round places where background earthquakes have long been absent."""

    engine_path = "quakecast.models.quiescence.engine:QuiescenceEngine"
    cheap_settings = frozenset({"tq_years", "radius_km", "ta_years", "undecidable_rule"})
    # Models that differ only in these too share their fits, masks and neighbour list.
    draw_settings: ClassVar[frozenset[str]] = frozenset({"seed", "draws"})
    usual_sweep: ClassVar[Mapping[str, Sequence[Any]]] = {
        "tq_years": range(7, 14),
        "radius_km": range(50, 101, 10),
        "ta_years": range(4, 9),
    }
    conventions: ClassVar[Mapping[str, Json]] = {
        "fresh draws in each window": {"draws": "per_window"},
        "undecidable if no point in reach is detectable": {"undecidable_rule": "none_detectable"},
        "undecidable if the cell is never detectable": {
            "undecidable_rule": "cell_never_detectable"
        },
        "mask from rates within R": {"mask_rates": "local"},
        "no aftershock mask": {"aftershock_mask": False},
    }

    kind: Literal["quiescence"]
    preset: Literal["closest_to_paper"] | None = Field(
        default=None,
        exclude=True,
        description="Sets draws and undecidable_rule, unless they are given, to the reading that "
        "best matches the paper's alarm fractions. A stored model holds those values instead.",
    )
    tq_years: float = Field(default=11.0, gt=0, description="Quiet time that makes an anomaly.")
    radius_km: float = Field(default=60.0, ge=0, le=2000, description="Reach of an alarm.")
    ta_years: float = Field(
        default=7.0, ge=0, le=100, description="How long an alarm outlasts its anomaly."
    )
    step_years: float = Field(
        default=0.1, ge=0.002, le=1, description="Time between maps. It must divide a year."
    )
    window_years: float = Field(default=16.0, gt=0, le=500, description="Length of an ETAS window.")
    history_years: float = Field(
        default=1.0, ge=0, description="The start of a window that only serves as history."
    )
    nearest_events: int = Field(
        default=6, ge=1, le=30, description="Earthquakes that a grid point's quiet time rests on."
    )
    detection_radius_km: float = Field(
        default=100.0,
        gt=0,
        le=2000,
        description="A point with fewer than nearest_events this near is undetectable.",
    )
    undecidable_rule: UndecidableRule = Field(
        default="any_undetectable",
        description="When a cell with no alarm is undecidable: if any point in reach was "
        "undetectable (the paper), if none was detectable, or if the cell itself never was.",
    )
    declustering: Literal["etas", "none"] = Field(
        default="etas", description="How aftershocks are removed."
    )
    draws: Literal["per_event", "per_window"] = Field(
        default="per_event",
        description="One random number for an event in all windows, or a fresh one in each.",
    )
    etas: EtasSettings = Field(default=EtasSettings(), description="How each window is fitted.")
    etas_zones: tuple[Region, ...] = Field(
        default=(),
        max_length=20,
        exclude_if=lambda zones: not zones,
        description="Let the ETAS parameters vary in space: each of these regions is fitted on its "
        "own. An event follows the first that holds it, or else the whole region's fit.",
    )
    on_failed_fit: Literal["refuse", "undetectable"] = Field(
        default="refuse",
        description="A window with too few events or no convergence fails the job, or is "
        "undetectable everywhere and named in a warning.",
    )
    aftershock_mask: bool = Field(
        default=True, description="Make the aftershock zones of large shocks undecidable."
    )
    large_events: Name | None = Field(
        default=None, description="Catalog of large shocks. The default is the model's own."
    )
    mask_min_mag: float = Field(default=7.5, ge=0, le=10, description="Smallest shock masked.")
    mask_max_depth_km: float = Field(default=70.0, description="Deepest shock masked.")
    mask_probability: float = Field(
        default=0.01, ge=1e-9, lt=1, description="A mask ends when P_after falls below this."
    )
    mask_rates: Literal["region", "local"] = Field(
        default="region",
        description="P_after compares rates over the whole region, or within radius_km only.",
    )
    targets: TargetRule = Field(
        default=TargetRule(),
        description="What is scored by default. Its catalog defaults to large_events.",
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, Mapping) else None
        if not isinstance(name, str) or not (preset := PRESETS.get(name)):
            return given
        if all(given.get(key, value) != value for key, value in preset.items()):
            raise ValueError(
                f"preset '{name}' would change nothing, as {' and '.join(preset)} are both set "
                f"otherwise; leave them out, or set them to {' and '.join(preset.values())}"
            )
        return preset | {key: value for key, value in given.items() if key != "preset"}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if abs(self.clock.steps_per_year * self.step_years - 1) > 1e-3:
            raise ValueError(f"step_years ({self.step_years:g}) must divide a year, as 0.1 does")
        kept_years = self.window_years - self.history_years
        if self.tq_years >= kept_years:
            raise ValueError(
                f"tq_years ({self.tq_years:g}) must be below window_years less history_years "
                f"({kept_years:g}), as no longer quiet can be seen"
            )
        self.own_targets()
        return self

    @property
    def clock(self) -> Clock:
        return Clock(round(1 / self.step_years))

    @property
    def lookback_steps(self) -> int:
        """How many anomaly maps an alarm map reads besides that of its own time."""
        return self.clock.steps(self.ta_years)

    def before_us(self, tick: int, years: float) -> int:
        """Return the time that is some decimal years before an issue time."""
        return _before_us(tick, self.clock.steps_per_year, years)

    def window(self, tick: int) -> Period:
        """Return the span that the ETAS fit for an issue time reads."""
        return Period(self.before_us(tick, self.window_years), self.clock.time_us(tick))

    def sub_catalog(self, tick: int) -> Period:
        """Return the span that the anomaly map for an issue time reads."""
        kept_years = round(self.window_years - self.history_years, 9)
        return Period(self.before_us(tick, kept_years), self.clock.time_us(tick))

    def reads(self, tick: int) -> Period:
        """Return the span of the catalog that one alarm map reads."""
        earliest = self.window if self.declustering == "etas" else self.sub_catalog
        start_us = earliest(tick - self.lookback_steps).start_us
        if self.aftershock_mask:
            start_us = min(start_us, self.window(tick).start_us)
        return Period(start_us, self.clock.time_us(tick))

    def catalogs(self) -> dict[str, str]:
        large = self.large_events if self.aftershock_mask else None
        return {"catalog": self.catalog} | ({"large_events": large} if large else {})

    def lowest_mag(self) -> float:
        return min(self.min_mag - MAGS_READ_BELOW, self.mask_min_mag - 0.1)

    def own_targets(self) -> TargetRule:
        return TargetRule(catalog=self.large_events or self.catalog).changed_by(self.targets)

    def period_at(self, time_us: int) -> Period:
        return self.clock.period(self.clock.tick_at(time_us))

    def count_windows(self, span: Period) -> int:
        return len(self.clock.ticks(span)) + self.lookback_steps

    def check_coverage(self, snapshots: Mapping[str, Snapshot], span: Period) -> None:
        ticks, snapshot = self.clock.ticks(span), snapshots["catalog"]
        needed = Period(self.reads(ticks[0]).start_us, self.reads(ticks[-1]).end_us)
        last = self.clock.period(ticks[-1])
        maps = Period(self.clock.time_us(ticks[0]), last.end_us)
        try:
            snapshot.require(needed, last.length_us, f"the forecast for {maps}")
        except CoverageError as error:
            raise CoverageError(f"{error}. {self._possible(snapshot, last.length_us)}") from None

    def _possible(self, snapshot: Snapshot, step_us: int) -> str:
        if covered := snapshot.coverage.span(step_us):
            last = self.clock.tick_at(covered.end_us)
            first = self.clock.tick_at(covered.start_us) + self.lookback_steps
            while first <= last and self.reads(first).start_us < covered.start_us:
                first += 1
            if first <= last:
                ends = day(self.clock.time_us(first)), day(self.clock.time_us(last))
                return "As it stands, maps can be issued from {} to {}".format(*ends)
        return "As it stands, it is too short for any map with these ta_years and window_years"

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        return explain(self, forecast, row, column)
