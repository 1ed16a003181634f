"""What the search for the paper's reading takes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from quakecast import data
from quakecast.core.errors import InputError
from quakecast.core.names import Name
from quakecast.core.region import Box
from quakecast.core.time import parse_time
from quakecast.experiments.limits import Limits
from quakecast.experiments.specs import Scored
from quakecast.experiments.variants import Variant, changed, expand
from quakecast.models.base import ModelConfig


class ReadingsSpec(Scored):
    """Rank every combination of the quiescence paper's open conventions by its match to it."""

    type: Literal["readings"]
    seeds: int = Field(default=10, ge=1, le=100, description="Counted up from the model's own.")
    catalogs: list[Name] = Field(default=[], max_length=10, description="Read besides its own.")
    margins_km: list[Annotated[float, Field(ge=0, le=2000)]] = Field(
        default=[0, 100], min_length=1, max_length=10, description="The values of margin_km."
    )
    sample_step: int = Field(
        default=3,
        ge=1,
        le=10,
        description="Alarm fractions are summed over every so many rows and columns; 1 is exact.",
    )

    @model_validator(mode="after")
    def _is_the_papers_span(self) -> Self:
        if (self.start, self.end) != (parse_time(1988), parse_time(2015)):
            raise ValueError("the paper's scores need start = 1988 and end = 2015")
        return self

    def variants(self, model: ModelConfig, limits: Limits) -> list[Variant]:
        """Return a model for each catalog and margin. The other conventions share its fits."""
        if model.region != Box(**data.REGION):
            raise InputError(f"the paper's scores need its region, {data.REGION}")
        grid = {"margin_km": self.margins_km}
        widest = {"ta_years": max(model.usual_sweep["ta_years"]), "aftershock_mask": True}
        found = [
            Variant({"catalog": name} | one.settings, one.config)
            for name in dict.fromkeys([model.catalog, *self.catalogs])
            for one in expand(changed(model, widest | {"catalog": name}, True), grid)
        ]
        windows = 2 * self.seeds * len(found) * found[0].config.count_windows(self.period())
        what, cure = "the experiment reads {} windows", "try fewer seeds, margins or catalogs"
        limits.check(windows, "max_experiment_windows", what, cure)
        return limits.checked(found, self.period())
