"""Settings."""

from typing import Literal

from quakecast.models.targeted import TargetedConfig


class ActivationConfig(TargetedConfig):
    """Settings."""

    kind: Literal["activation"]
