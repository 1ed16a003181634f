"""Settings."""

from typing import Literal

from quakecast.models.rate import RateConfig


class SupConfig(RateConfig):
    """Settings."""

    kind: Literal["sup"]


class PpeConfig(RateConfig):
    """Settings."""

    kind: Literal["ppe"]


class EepasConfig(RateConfig):
    """Settings."""

    kind: Literal["eepas"]
