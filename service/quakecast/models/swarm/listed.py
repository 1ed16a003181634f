"""A user's own list of sequences, in any form that Quakecast's listing comes in."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote, unquote

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from quakecast.core.events import Magnitude
from quakecast.core.frozen import Frozen
from quakecast.core.region import Latitude, Longitude
from quakecast.core.time import DAY_US, Time

_SIDES = {"lat_min": "south", "lat_max": "north", "lon_min": "west", "lon_max": "east"}
_MAX_SEQUENCES = 20_000


def members_text(ids: Iterable[str]) -> str:
    """Return ids as one cell of a table. An id's own spaces are percent-encoded."""
    return " ".join(quote(one, safe=":/") for one in ids)


class ListedSequence(Frozen):
    """A sequence, whose earthquakes are found by their ids, or else by its period and box."""

    # A listing also has columns that follow from the members, and users add their own.
    model_config = ConfigDict(extra="ignore")

    kind: Literal["mainshock", "swarm", "multiplet"]
    start: Time
    end: Time = Field(description="Included. Without `members`, a date means all of that day.")
    members: tuple[str, ...] = Field(default=(), description="Ids of events in the catalog.")
    south: Latitude | None = None
    north: Latitude | None = None
    west: Longitude | None = None
    east: Longitude | None = None
    mp: Magnitude | None = Field(
        default=None, description="By default from the catalog's magnitudes."
    )
    n: int = Field(
        default=3, ge=1, le=10**7, description="Weighs a swarm whose events the catalog lacks."
    )

    @model_validator(mode="before")
    @classmethod
    def _read_row(cls, row: Any) -> Any:
        if isinstance(row, Mapping) and row.get("type") == "Feature":
            row = row.get("properties")
        if not isinstance(row, Mapping):
            return row
        named = {str(name).strip().lower(): value for name, value in row.items()}
        row = {_SIDES.get(k, k): v for k, v in named.items() if v is not None and v != ""}
        if isinstance(text := row.get("members"), str):
            # An apostrophe in front is the guard of a CSV cell; an id's own are encoded.
            row["members"] = [unquote(one) for one in text.lstrip("'").split()]
        return row

    @model_validator(mode="after")
    def _can_be_found(self) -> Self:
        if self.start > self.end:
            raise ValueError("start must not be after end")
        if not self.members and self.box is None:
            raise ValueError("give `members`, or all of south, north, west and east")
        if self.box and self.box[0] > self.box[1]:
            raise ValueError("south must not be above north")
        return self

    @property
    def box(self) -> tuple[float, float, float, float] | None:
        """South, north, west and the width in degrees eastward from there."""
        if self.south is None or self.north is None or self.west is None or self.east is None:
            return None
        return self.south, self.north, self.west, (self.east - self.west) % 360

    @property
    def last_us(self) -> int:
        is_date = not self.members and self.end % DAY_US == 0
        return self.end + DAY_US - 1 if is_date else self.end


def _rows(value: Any) -> Any:
    if isinstance(value, str):
        try:
            rows = list(csv.DictReader(io.StringIO(value.lstrip("\ufeff").strip())))
        except csv.Error as error:
            raise ValueError(f"the text is not usable CSV ({error}); give JSON rows") from None
        if not rows and "kind" not in value.lower():
            raise ValueError("give the rows themselves, or the content of a CSV file, not its name")
        return rows
    if isinstance(value, Mapping):
        return value.get("sequences", value.get("features", value))
    return value


Listing = Annotated[
    tuple[ListedSequence, ...],
    Field(max_length=_MAX_SEQUENCES),
    BeforeValidator(_rows, json_schema_input_type=list[ListedSequence] | str | dict[str, Any]),
]
