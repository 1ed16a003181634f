"""What every model of rates provides."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from quakecast.core.arrays import Bools, Floats, Json, Table
from quakecast.core.events import MAG_TOLERANCE, Events, Snapshot
from quakecast.core.forecast import Forecast, Rates, ValueMap, counts_above
from quakecast.core.grid import Grid, cell_numbers, cells_overlapping
from quakecast.core.intensity import ConditionalIntensity, MagnitudeLaw, Mags, Uniform
from quakecast.core.intermediate import Workspace
from quakecast.core.region import Outline
from quakecast.core.time import Period
from quakecast.models.engine import Engine
from quakecast.models.horizon import HorizonConfig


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

    def eligible(self, snapshot: Snapshot, span: Period) -> Events:
        own = self.model_copy(update={"min_mag": self.target_mag, "margin_km": 0})
        return own.select(super().eligible(snapshot, span))

    def target_settings(self) -> dict[str, object]:
        """Return what decides which earthquakes are targets, besides region and magnitudes."""
        return {"max_depth_km": self.max_depth_km}

    def moot_settings(self, differing: list[str]) -> tuple[str, ...]:
        """Return the target settings that a message need not name, given those that differ."""
        return ()

    def unlike(self, other: "RateConfig") -> list[str]:
        """Name the settings by which two models forecast other earthquakes of the same size."""
        ours, theirs = self.target_settings(), other.target_settings()
        names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        moot = self.moot_settings(names) + other.moot_settings(names)
        names = [name for name in names if name not in moot]
        is_same = self.region.outline().shape.equals(other.region.outline().shape)
        return names if is_same else ["region", *names]

    def ordinary(self, forecast: Forecast) -> Floats:
        """Return each cell's expected targets in an ordinary period as long as a forecast's.

        That is its layer `background`. A model with none is taken not to vary in time.
        """
        return forecast.layers.get("background", forecast.map).values

    def cell_sentence(
        self, forecast: Forecast, cell: tuple[int, int], min_mag: float | None
    ) -> tuple[float, str]:
        """Return the events that a cell expects from a magnitude up, and a sentence saying so."""
        assert forecast.rates
        edges = forecast.rates.mag_edges
        expected = float(counts_above(forecast.rates.counts[cell], edges, min_mag))
        return expected, (
            f"This {forecast.map.grid.step_deg:g} degree cell expects {expected:.3g} earthquakes "
            f"of magnitude {edges[0] if min_mag is None else min_mag:g} or more from "
            f"{forecast.period}."
        )

    def per_km2(self, rates: Rates, latitude: Floats, longitude: Floats) -> Floats:
        """Return a row for each place of the events per km² in each bin, even within a cell."""
        inside = self.inside()
        numbers = cell_numbers(self.grid(), inside, latitude, longitude)
        rows, columns = np.argwhere(inside)[numbers].T
        by_bin: Floats = rates.counts[rows, columns] / self.cell_areas_km2()[rows, columns, None]
        return by_bin

    def per_magnitude(self, by_bin: Floats, mag: Floats) -> Floats:
        """Return each row's value per magnitude unit at its own magnitude, even within a bin."""
        edges = self.mag_edges()
        mag_bin = np.searchsorted(edges[1:-1], mag + MAG_TOLERANCE)
        density: Floats = by_bin[np.arange(len(mag)), mag_bin] / np.diff(edges)[mag_bin]
        return density

    def densities(
        self, forecast: Forecast, latitude: Floats, longitude: Floats, mag: Floats
    ) -> Floats:
        """Return events per day, km² and magnitude unit, taken as even within a cell and bin."""
        assert forecast.rates
        by_bin = self.per_km2(forecast.rates, latitude, longitude)
        return self.per_magnitude(by_bin, mag) / forecast.period.days

    def as_map(self, counts: Floats) -> tuple[ValueMap, Rates]:
        """Return a forecast's map and rates, given expected events by row, column and bin."""
        inside, edges = self.inside(), self.mag_edges()
        rates = Rates(edges, np.where(inside[..., None], counts, np.nan), self.max_depth_km)
        meaning = (
            f"Expected earthquakes of magnitude {self.target_mag:g} or more in the cell during "
            "the period."
        )
        return ValueMap(self.grid(), rates.above(), inside, "rate", meaning), rates


@dataclass(frozen=True)
class Baseline:
    intensity: ConditionalIntensity
    source: str

    @classmethod
    def scaled_to(
        cls, targets: Events, mags: Mags, span: Period, law: MagnitudeLaw, outline: Outline
    ) -> "Baseline":
        count = len(targets) * law.share() / law.share(mags)
        uniform = Uniform.scaled_to(count, span, law, outline)
        return cls(uniform, "SUP scaled to these very targets, which no SUP can better")


class RateEngine(Engine):
    @abstractmethod
    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        """Return SUP for a span whose targets, within these magnitudes, are known."""

    def rates(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Rates]:
        """Yield the rates of `forecasts`. An engine may spare itself all that explains them."""
        for forecast in self.forecasts(periods, workspace):
            assert forecast.rates
            yield forecast.rates

    def further_scores(self, span: Period, workspace: Workspace) -> tuple[Json, dict[str, Table]]:
        return {}, {}
