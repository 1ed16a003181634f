"""What the map page shows."""

from pydantic import BaseModel


class WebSettings(BaseModel):
    """A part of `Settings`."""
