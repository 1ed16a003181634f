"""What the experiments on probabilities take."""

from typing import Literal

from quakecast.experiments.specs import Scored


class SeriesSpec(Scored):
    """A series of probabilities."""

    type: Literal["series"]


class VerifySpec(Scored):
    """Verify probabilities."""

    type: Literal["verify"]
