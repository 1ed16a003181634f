"""What every model of rates provides."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from pydantic import Field

from quakecast.core.arrays import Bools, Floats, Json, Table
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Rates, ValueMap
from quakecast.core.grid import Grid, cells_overlapping
from quakecast.core.intensity import ConditionalIntensity, Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.horizon import FittingEngine, HorizonConfig


class RateConfig(HorizonConfig):
    """A model that gives expected events by cell and magnitude bin, for any period."""

    forecast_kind = "rate"

    grid_alignment: Literal["edges", "centres"] = Field(
        default="edges",
        description="Which lie at whole multiples of the step: the cells' edges, as in CSEP's "
        "regions, or their centres. A cell counts only its part inside the region.",
    )

    def grid(self) -> Grid:
        offset = 0.5 if self.grid_alignment == "edges" else 0.0
        return Grid.covering(self.region, self.grid_step_deg, offset)

    def inside(self) -> Bools:
        return cells_overlapping(self.region, self.grid())

    def periods(self, span: Period) -> list[Period]:
        return [span]

    def count_windows(self, span: Period) -> int:
        return 1

    def check_coverage(self, snapshots: Mapping[str, Snapshot], span: Period) -> None:
        before = Period(span.start_us - 1, span.start_us)
        snapshots["catalog"].require(before, self.horizon_us, f"the forecast for {span}")

    def target_settings(self) -> dict[str, object]:
        """Return what decides which earthquakes are targets, besides region and magnitudes."""
        return {"max_depth_km": self.max_depth_km}

    def unlike(self, other: "RateConfig") -> list[str]:
        """Name the settings by which two models forecast other earthquakes of the same size."""
        ours, theirs = self.target_settings(), other.target_settings()
        names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        if "target_class" in names:
            # How events are classed is then beside the point.
            names = [name for name in names if name not in ("surfaces", "interface_km")]
        is_same = self.region.outline().shape.equals(other.region.outline().shape)
        return names if is_same else ["region", *names]

    def as_map(self, counts: Floats) -> tuple[ValueMap, Rates]:
        """Return a forecast's map and rates, given expected events by row, column and bin."""
        inside = self.inside()
        rates = Rates(
            self.mag_edges(), np.where(inside[..., None], counts, np.nan), self.max_depth_km
        )
        meaning = (
            f"Expected earthquakes of magnitude {self.target_mag:g} or more in the cell during "
            "the period."
        )
        return ValueMap(self.grid(), rates.above(), inside, "rate", meaning), rates


@dataclass(frozen=True)
class Baseline:
    """The uniform model that a gain is measured over, and in words where its rate comes from."""

    intensity: ConditionalIntensity
    source: str


class RateEngine(FittingEngine, Protocol):
    """The engine of a model whose forecasts are rates."""

    def intensity(self, span: Period) -> ConditionalIntensity:
        """Return the continuously updated density for a span."""

    def targets(self, snapshot: Snapshot, span: Period) -> Events:
        """Return the earthquakes of a catalog that the model sets out to forecast."""

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        """Return SUP for a span whose targets, within these magnitudes, are known."""

    def warnings(self, span: Period) -> list[str]:
        """Return what a reader of any score over a span should know."""

    def further_scores(self, span: Period, workspace: Workspace) -> tuple[Json, dict[str, Table]]:
        """Return what an evaluation of this model gives besides the scores of any rate model."""
