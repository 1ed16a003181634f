"""What the map page shows."""

import re

from pydantic import BaseModel, Field, field_validator

# The origin goes into a header, so it may hold nothing but a host and a port.
_TILES = re.compile(r"(https?://(?:\{s\}\.)?[A-Za-z0-9.-]+(?::\d+)?)/\S*")


class WebSettings(BaseModel):
    """A part of `Settings`."""

    basemap_url: str | None = Field(
        default=None, description="Tiles to draw under the maps. By default none are fetched."
    )
    basemap_attribution: str = Field(default="", description="The tiles' credit, as plain text.")

    @field_validator("basemap_url")
    @classmethod
    def _names_tiles(cls, url: str | None) -> str | None:
        if url is not None:
            fields = set(re.findall(r"\{(.*?)\}", url.replace("{-y}", "{y}"))) - {"s", "r"}
            if not _TILES.fullmatch(url) or fields != {"z", "x", "y"}:
                raise ValueError(
                    "give an address of tiles, such as https://tiles.example.org/{z}/{x}/{y}.png"
                )
        return url

    def basemap_origin(self) -> str | None:
        """Return where the tiles come from, as a content security policy names it."""
        found = _TILES.fullmatch(self.basemap_url or "")
        return found[1].replace("{s}", "*") if found else None
