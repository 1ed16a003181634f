"""How feeds are polled and schedules are kept."""

from pydantic import BaseModel


class LiveSettings(BaseModel):
    """A part of `Settings`."""
