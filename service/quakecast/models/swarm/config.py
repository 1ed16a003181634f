"""Settings."""

from typing import Literal

from quakecast.models.rate import RateConfig


class SwarmConfig(RateConfig):
    """Settings."""

    kind: Literal["swarm"]
