"""How feeds are polled and schedules are kept."""

from pydantic import BaseModel, Field


class LiveSettings(BaseModel):
    """A part of `Settings`."""

    tick_seconds: float = Field(default=1.0, gt=0)
    feed_timeout_seconds: float = Field(default=120.0, gt=0, le=3600)
    feed_max_bytes: int = Field(default=200_000_000, gt=0)
    cache_bytes: int = Field(default=512 * 2**20, ge=0)
