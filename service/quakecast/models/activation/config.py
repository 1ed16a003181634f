"""The settings of the activation model. The defaults are those of Wu, Chen and Li (2015)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from quakecast.core.errors import CoverageError
from quakecast.core.events import MAG_TOLERANCE, Magnitude, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.grid import Grid
from quakecast.core.region import Box, Polygon
from quakecast.core.time import DAY_US, Period, Time, day, parse_time
from quakecast.models.activation.explain import explain_cell
from quakecast.models.activation.method import Response
from quakecast.models.activation.zones import AveragingYears, BValue, Subregion, Zone
from quakecast.models.base import Explanation
from quakecast.models.horizon import HorizonConfig

# How long before its first event, or after its last, a catalog is taken on trust.
SLACK_US = 30 * DAY_US
_TAIWAN = Box(south=21.5, north=25.5, west=119.5, east=122.5)
_PAPER_B_VALUES, _PAPER_AVERAGING_YEARS = (1.07, 0.95, 1.03, 1.02), (0.55, 2.65, 2.04, 1.25)
_PAPER_DATA_END_US = parse_time(2014)


class ActivationConfig(HorizonConfig):
    """The chance of a large earthquake, from how many small ones there have lately been."""

    forecast_kind = "probability"
    engine_path = "quakecast.models.activation.engine:ActivationEngine"
    usual_sweep: ClassVar[Mapping[str, Sequence[Any]]] = {
        "response": ["activation", "quiescence"],
        "radius_km": [25, 50, 75, 100],
    }

    kind: Literal["activation"]
    response: Response = Field(
        default="activation",
        description="The hazard rises with the recent count, or for quiescence as it falls.",
    )
    min_mag: Magnitude = Field(
        default=3.0, description="Smallest magnitude read. It must be complete."
    )
    target_mag: Magnitude = Field(default=6.0, description="Smallest target, included.")
    max_mag: float = Field(default=10.0, ge=-5, le=11, description="Targets are below this.")
    max_depth_km: float = Field(default=40.0, description="Greatest depth read.")
    horizon_days: float = Field(
        default=30.0, ge=0.01, le=36_525, description="The time that a probability is for."
    )
    grid_step_deg: float = Field(default=0.2, ge=1e-4, le=90, description="Spacing of the grid.")
    grid_alignment: Literal["edges", "centres"] = Field(
        default="centres",
        description="Which lie at whole multiples of the step: the cells' centres, or their edges, "
        "as in CSEP's regions and the rate models.",
    )
    radius_km: float = Field(
        default=50.0, ge=0.1, le=2000, description="A cell reads, and forecasts, this far round it."
    )
    b_value: BValue = Field(
        default=1.07, description="The paper's for Taiwan; with estimate_before, an estimate."
    )
    averaging_years: AveragingYears = Field(
        default=0.55, description="T_C, the mean time between targets. Its default is like b's."
    )
    estimate_before: Time | None = Field(
        default=None, description="Estimates read the catalog before this, and forecasts follow it."
    )
    estimate_from: Time | None = Field(default=None, description="By default the catalog's start.")
    history_start: Time | None = Field(
        default=None,
        description="The rate is averaged from here. By default one averaging time into the "
        "catalog.",
    )
    f: float = Field(default=1.0, ge=1e-6, le=1e6, description="Factor on the hazard; see `fit`.")
    long_windows: Literal["flag", "null"] = Field(
        default="flag", description="For a value whose window is longer than the catalog."
    )
    subregions: tuple[Subregion, ...] = Field(
        default=(), max_length=100, description="A cell is in the first that holds its centre."
    )

    @model_validator(mode="before")
    @classmethod
    def _estimates_what_is_not_given(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("estimate_before") is not None:
            absent = (name for name in ("b_value", "averaging_years") if data.get(name) is None)
            return {**data, **dict.fromkeys(absent, "estimate")}
        return data

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.target_mag <= self.min_mag + MAG_TOLERANCE:
            raise ValueError(
                f"target_mag ({self.target_mag:g}) must be above min_mag ({self.min_mag:g}), as "
                "small earthquakes are counted to forecast large ones"
            )
        names = [subregion.name for subregion in self.subregions]
        for subregion in self.subregions:
            if names.count(subregion.name) > 1:
                raise ValueError(f"two subregions are named '{subregion.name}'; rename one")
            if not _overlap(subregion.region, self.region):
                raise ValueError(
                    f"subregion '{subregion.name}' lies outside the region; move it, and check "
                    "that positions are [longitude, latitude]"
                )
        if self.estimate_before is None:
            if self.estimates or self.estimate_from is not None:
                raise ValueError(
                    "an estimate needs estimate_before, the date up to which it reads the catalog"
                )
        elif self.estimate_from is not None and self.estimate_from >= self.estimate_before:
            raise ValueError("estimate_from must be before estimate_before")
        return self

    @property
    def estimates(self) -> bool:
        return any("estimate" in (zone.b_value, zone.averaging_years) for zone in self.zones())

    def whole(self) -> Zone:
        return Zone(None, self.b_value, self.averaging_years, self.region)

    def zones(self) -> list[Zone]:
        """Return the subregions, and last whatever is in none of them."""
        zone = replace(self.whole(), margin_km=self.margin_km)
        named = [one.as_zone(zone) for one in self.subregions]
        return [*named, replace(zone, never=tuple(one.region for one in self.subregions))]

    def grid(self) -> Grid:
        if self.grid_alignment == "centres":
            return super().grid()
        return Grid.covering(self.region, self.grid_step_deg, 0.5)

    def lowest_mag(self) -> float:
        return self.min_mag - MAG_TOLERANCE

    def response_delay_days(self) -> float:
        return 0.0

    def check_coverage(self, snapshots: Mapping[str, Snapshot], span: Period) -> None:
        self.check_issue_times(snapshots["catalog"], span.start_us, self.periods(span)[-1].start_us)

    def check_issue_times(self, snapshot: Snapshot, first_us: int, last_us: int) -> None:
        """Refuse times past the catalog's end, or that an estimate would see beyond."""
        if self.estimate_before is not None and self.estimates and first_us < self.estimate_before:
            raise CoverageError(
                f"the model estimates from the catalog up to {day(self.estimate_before)}, which is "
                f"in the future of a forecast for {day(first_us)}; start no earlier than "
                "estimate_before, move that back, or give b_value and averaging_years"
            )
        covered, trusted = snapshot.coverage.span(), snapshot.coverage.span(SLACK_US)
        if covered is None or trusted is None:
            raise CoverageError(
                f"catalog '{snapshot.name}' has no events and no declared coverage; upload some"
            )
        if last_us <= trusted.start_us:
            raise CoverageError(
                f"the forecast for {day(last_us)} needs earlier events, but catalog "
                f"'{snapshot.name}' covers {covered}; upload older events or choose a later time"
            )
        # From the catalog's end, so that a refusal names the whole gap.
        needed = Period(min(last_us, covered.end_us) - 1, last_us)
        snapshot.require(needed, SLACK_US, f"the forecast for {day(last_us)}")

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        return explain_cell(forecast, (row, column), self.zones())

    def borrows_b_value(self) -> bool:
        return self.b_value == _PAPER_B_VALUES[0] and not _overlap(self.region, _TAIWAN)

    def in_sample(self, span: Period) -> str | None:
        notes = [fitted] if (fitted := super().in_sample(span)) else []
        as_paper = any(
            zone.b_value in _PAPER_B_VALUES or zone.averaging_years in _PAPER_AVERAGING_YEARS
            for zone in self.zones()
        )
        if as_paper and span.start_us < _PAPER_DATA_END_US and _overlap(self.region, _TAIWAN):
            notes.append(
                "In-sample: the paper's b-values and averaging times come from Taiwan's "
                "earthquakes up to 2013, so a result before 2014 is no fair test of skill. Use "
                "estimate_before instead for that."
            )
        return " ".join(notes) or None


def _overlap(one: Box | Polygon, other: Box | Polygon) -> bool:
    return one.outline().shared_part(other.outline().shape) is not None
