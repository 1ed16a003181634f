"""What the sequential test and the listing of sequences take."""

from typing import Literal

from quakecast.experiments.specs import Scored


class SimulateSpec(Scored):
    """Simulate the sequential test."""

    type: Literal["simulate"]


class SequencesSpec(Scored):
    """List sequences."""

    type: Literal["sequences"]
