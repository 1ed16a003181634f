"""Who may do what, and how much of it."""

from pydantic import BaseModel


class AccessSettings(BaseModel):
    """A part of `Settings`."""
