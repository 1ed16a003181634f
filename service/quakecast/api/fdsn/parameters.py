"""The parameters of a query. They are read, and described in WADL and OpenAPI, from one model."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from quakecast.api.common import MAX_PER_PAGE
from quakecast.core.errors import InputError, quoted
from quakecast.core.frozen import Frozen, validating
from quakecast.core.region import Latitude
from quakecast.core.time import Time
from quakecast.formats.exports.quakeml import EVENT_PREFIX, decode_id
from quakecast.store.events import EventFilter, require_ordered
from quakecast.store.search import Order, Ring, Search

MAX_EVENTS = MAX_PER_PAGE
CONTRIBUTOR = "quakecast"
ALIASES = {
    "start": "starttime",
    "end": "endtime",
    "minlat": "minlatitude",
    "maxlat": "maxlatitude",
    "minlon": "minlongitude",
    "maxlon": "maxlongitude",
    "lat": "latitude",
    "lon": "longitude",
    "minmag": "minmagnitude",
    "maxmag": "maxmagnitude",
    "magtype": "magnitudetype",
}
_RANGES = (
    ("starttime", "endtime"),
    *((f"min{name}", f"max{name}") for name in ("latitude", "radius", "depth", "magnitude")),
)
_ONLY_ONE = "Changes nothing: an event has one origin, one magnitude and no arrivals."

# ComCat takes a box across 180 degrees from either side: 179 to 181, or -181 to -179.
_Longitude = Annotated[float, Field(ge=-360, le=360)]
_Text = Annotated[str, Field(min_length=1, max_length=2500, pattern=r"^[^\x00]*$")]


class Parameters(Frozen):
    """What a client asks for. Every limit includes its end."""

    starttime: Time | None = Field(default=None, description="Events at or after this time.")
    endtime: Time | None = Field(default=None, description="Events at or before this time.")
    minlatitude: Latitude = Field(default=-90, description="South edge of a box.")
    maxlatitude: Latitude = Field(default=90, description="North edge of a box.")
    minlongitude: _Longitude = Field(
        default=-180, description="West edge. Both 179 to -179 and 179 to 181 cross 180 degrees."
    )
    maxlongitude: _Longitude = Field(default=180, description="East edge of a box.")
    latitude: Latitude | None = Field(default=None, description="Centre of a circle.")
    longitude: _Longitude | None = Field(default=None, description="Centre of a circle.")
    minradius: float = Field(default=0, ge=0, le=180, description="Least distance in degrees.")
    maxradius: float = Field(default=180, ge=0, le=180, description="Most distance in degrees.")
    mindepth: float | None = Field(default=None, description="In km. Unknown depths fail it.")
    maxdepth: float | None = Field(default=None, description="In km. Unknown depths fail it.")
    minmagnitude: float | None = Field(default=None, description="Smallest magnitude.")
    maxmagnitude: float | None = Field(default=None, description="Largest magnitude.")
    magnitudetype: _Text | None = Field(
        default=None, description="Events whose magnitude is of this type, in either case."
    )
    eventtype: _Text | None = Field(
        default=None, description="A list with commas. Every stored event is an earthquake."
    )
    includeallorigins: bool = Field(default=False, description=_ONLY_ONE)
    includeallmagnitudes: bool = Field(default=False, description=_ONLY_ONE)
    includearrivals: bool = Field(default=False, description=_ONLY_ONE)
    eventid: _Text | None = Field(default=None, description="An event's id, or its publicID.")
    limit: int | None = Field(
        default=None, ge=1, description=f"An answer of over {MAX_EVENTS} events gets 413."
    )
    offset: int = Field(default=1, ge=1, lt=2**31, description="First event given, from 1.")
    orderby: Order = Field(default="time", description="Descending, unless it ends in -asc.")
    catalog: _Text | None = Field(
        default=None,
        description="NAME, NAME:declustered or NAME:declustered:JOB. Needed if there are several.",
    )
    contributor: _Text | None = Field(default=None, description=f"The only one is {CONTRIBUTOR}.")
    updatedafter: Time | None = Field(
        default=None, description="Events that this service added or revised after this time."
    )
    format: Literal["xml", "quakeml", "text"] = Field(
        default="xml", description="QuakeML 1.2 or FDSN's text."
    )
    nodata: Literal["204", "404"] = Field(default="204", description="Status if nothing matches.")

    @classmethod
    def read(cls, pairs: Iterable[tuple[str, str]]) -> Self:
        """Return the parameters of a query string, by their full or short names."""
        given: dict[str, str] = {}
        for spelling, value in pairs:
            name = ALIASES.get(spelling, spelling)
            if name not in cls.model_fields:
                raise InputError(
                    f"there is no parameter {quoted(spelling)}; use {', '.join(cls.model_fields)}"
                )
            # The gate has refused two values under one spelling, but knows no short names.
            if given.setdefault(name, value) != value:
                raise InputError(f"{name} is given twice; give it once")
        with validating():
            return cls.model_validate(given)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_ordered(self, *_RANGES)
        circle = self.model_fields_set & {"latitude", "longitude", "minradius", "maxradius"}
        if circle and None in (self.latitude, self.longitude):
            raise ValueError("a circle needs its centre; give both latitude and longitude")
        return self

    @property
    def _excludes_all(self) -> bool:
        """Whether the event type or the contributor is one that no stored event has."""
        types = (self.eventtype or "*").lower().split(",")
        if not any(fnmatchcase("earthquake", pattern.strip()) for pattern in types):
            return True
        return (self.contributor or CONTRIBUTOR).lower() != CONTRIBUTOR

    def search(self) -> Search:
        """Return the limits as the store takes them."""
        limits = EventFilter.model_construct(
            start=self.starttime,
            end=None if self.endtime is None else self.endtime + 1,
            min_mag=self.minmagnitude,
            max_mag=self.maxmagnitude,
            min_depth_km=self.mindepth,
            max_depth_km=self.maxdepth,
            south=self.minlatitude,
            north=self.maxlatitude,
            west=self.minlongitude,
            east=self.maxlongitude,
        )
        ring = None
        if self.latitude is not None and self.longitude is not None:
            ring = Ring(self.latitude, self.longitude, self.minradius, self.maxradius)
        any_type = (self.magnitudetype or "all").lower() in ("all", "preferred")
        mag_type = None if any_type else self.magnitudetype
        return Search(limits, ring, mag_type, self._ids(), stored_after_us=self.updatedafter)

    def _ids(self) -> list[str] | None:
        if self._excludes_all:
            return []
        if self.eventid is None:
            return None
        decoded = decode_id(self.eventid.removeprefix(EVENT_PREFIX))
        return [self.eventid] if "\0" in decoded else [self.eventid, decoded]
