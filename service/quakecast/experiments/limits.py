"""Sizes past which work is refused."""

import math
from typing import Any

from pydantic import Field

from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.memory import require_memory
from quakecast.core.region import MAX_VERTICES, Polygon, count_vertices
from quakecast.core.time import Period
from quakecast.experiments.variants import Variant, families
from quakecast.models.base import ModelConfig


class Limits(Frozen):
    """Sizes past which work is refused, before any of it is done."""

    max_grid_cells: int = Field(default=2_000_000, ge=1, description="Cells in a model's grid.")
    max_forecast_values: int = Field(
        default=20_000_000, ge=1, description="Cells times magnitude bins in one forecast."
    )
    max_polygon_vertices: int = Field(
        default=10_000, ge=4, le=MAX_VERTICES, description="Vertices in a region."
    )
    max_simulations: int = Field(default=1_000_000, ge=1, description="Simulations in a job.")
    max_windows: int = Field(default=5_000, ge=1, description="Windows that one model reads.")
    max_replay_steps: int = Field(default=100_000, ge=1, description="Steps in a replay.")
    max_models: int = Field(default=5_000, ge=1, description="Models in an experiment.")
    max_experiment_windows: int = Field(
        default=50_000, ge=1, description="Windows, summed over models that share no maps."
    )

    def check(self, size: int, name: str, what: str, cure: str) -> None:
        """Refuse a size that is over the named limit. `what` has a {} for the size."""
        if size > (limit := getattr(self, name)):
            shown = f"{size:,}" if size < 10**30 else "over 10^30"
            raise InputError(f"{what.format(shown)}, and the limit ({name}) is {limit:,}; {cure}")

    def check_polygon(self, coordinates: Any) -> None:
        what = "the polygon has {} vertices"
        self.check(count_vertices(coordinates), "max_polygon_vertices", what, "simplify it")

    def check_simulations(self, count: int | None) -> None:
        self.check(count or 0, "max_simulations", "{} simulations are asked for", "ask for fewer")

    def check_issue_times(self, count: int) -> None:
        cure = "raise step_years or take a shorter span"
        self.check(count, "max_windows", "the experiment has {} issue times", cure)

    def check_grid(self, config: ModelConfig) -> None:
        if isinstance(config.region, Polygon):
            self.check_polygon(config.region.coordinates)
        cure = "raise grid_step_deg or make the region smaller"
        self.check(math.prod(config.grid().shape), "max_grid_cells", "the grid has {} cells", cure)
        values = math.prod(config.grid().shape) * config.values_per_cell()
        what = "a forecast has {} cells times magnitude bins"
        self.check(values, "max_forecast_values", what, "raise grid_step_deg or mag_bin")

    def check_models(self, count: int) -> None:
        self.check(count, "max_models", "the experiment has {} models", "try fewer values")

    def checked(self, variants: list[Variant], span: Period) -> list[Variant]:
        total = 0
        for family in families([variant.config for variant in variants]):
            self.check_grid(family[0])
            windows = max(config.count_windows(span) for config in family)
            self.check(windows, "max_windows", "a model reads {} windows", "take a shorter span")
            total += windows
        cheap = ", ".join(sorted(variants[0].config.cheap_settings))
        cure = f"try fewer values of settings other than {cheap}" if cheap else "try fewer values"
        self.check(total, "max_experiment_windows", "the experiment reads {} windows", cure)
        return variants


def require_room(config: ModelConfig) -> None:
    """Refuse forecasts that this process cannot hold. Only the one that computes them can tell."""
    cells, members = math.prod(config.grid().shape), config.embedded()
    # Every model holds its values, and storing them takes two more copies.
    per_cell = 8 * config.values_per_cell() * (len(members) + 3)
    per_cell += sum(one.working_bytes_per_cell for one in (config, *members))
    cure = "raise grid_step_deg" + " or mag_bin" * (config.values_per_cell() > 1)
    cure += ", use fewer members" * bool(members) + ", take a smaller region"
    require_memory(cells * per_cell, f"a forecast of {cells:,} cells", cure)
