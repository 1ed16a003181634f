"""What the sequential test and the listing of sequences take."""

from typing import Literal

from pydantic import Field

from quakecast.core.frozen import Seed
from quakecast.core.names import Name
from quakecast.experiments.specs import Spec


class SimulateSpec(Spec):
    """Run the sequential test of a rate model on catalogs drawn from it and from its rival."""

    type: Literal["simulate"]
    against: Name | None = Field(
        default=None, description="Another rate model. By default the model's Poisson baseline."
    )
    simulations: int = Field(default=1000, ge=1, description="Catalogs under each of the two.")
    seed: Seed | None = Field(default=None, description="By default the model's.")
    accept_at: float | None = Field(
        default=None, gt=1, description="Acceptance level. By default a swarm model's own, or 20."
    )
    reject_at: float | None = Field(
        default=None, gt=0, lt=1, description="Rejection level. Likewise, or 0.05."
    )

    def other_models(self) -> list[str]:
        return [] if self.against is None else [self.against]


class SequencesSpec(Spec):
    """List the sequences that close from start to end, and the scoresheet as it is at the end."""

    type: Literal["sequences"]
