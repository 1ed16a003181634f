"""The outlook for a circle, a polygon or a list of named places."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import orjson
import shapely
from fastapi import APIRouter, Query, Request, Response
from pydantic import BeforeValidator, Field, model_validator
from shapely.affinity import translate

from quakecast.api.cache import Question, memory_of
from quakecast.api.common import READ_ONLY, NameInPath
from quakecast.api.media import MEDIA_TYPES, Format, also
from quakecast.api.repeats import RepeatedRoute, ask
from quakecast.api.schemas import Answer, Provenance
from quakecast.core.arrays import Json, table_of
from quakecast.core.circle import Circle
from quakecast.core.events import Magnitude
from quakecast.core.frozen import Frozen
from quakecast.core.region import Latitude, Longitude, Outline, Region
from quakecast.core.time import Time
from quakecast.formats.tables import table_csv
from quakecast.queries.model_view import ModelView
from quakecast.queries.outlook.answer import Area, Outlook, OutsideError

router = APIRouter(prefix="/models/{name}/outlook", tags=["forecasts"])

MAX_PLACES, _USUAL_RADIUS_KM = 500, 50.0
_RESPONSES = also("application/geo+json", "text/csv")


def _split(value: Any) -> Any:
    """Take a list as it is, or with commas between its numbers."""
    items = value if isinstance(value, list) else [value]
    return [part for one in items for part in (one.split(",") if isinstance(one, str) else [one])]


_Days = Annotated[float, Field(ge=0.001, le=36_525)]
_Radius = Annotated[float, Field(ge=0.1, le=20_016)]


class _Place(Frozen):
    latitude: Latitude | None = Field(default=None, examples=[42.2])
    longitude: Longitude | None = Field(default=None, examples=[143.8])
    radius_km: _Radius | None = Field(default=None, description="The default is 50.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    def circle(self, radius_km: float | None = None) -> Circle | None:
        if self.latitude is None or self.longitude is None:
            return None
        radius_km = self.radius_km or radius_km or _USUAL_RADIUS_KM
        return Circle(self.latitude, self.longitude, radius_km)


class OutlookQuery(_Place):
    """A circle, or with none the model's whole region."""

    at: Time | None = Field(default=None, description="By default now, or the latest forecast.")
    days: Annotated[list[_Days], BeforeValidator(_split)] = Field(
        default=[], max_length=12, description="By default those of 1,7,30 that are forecast."
    )
    mags: Annotated[list[Magnitude], BeforeValidator(_split)] = Field(
        default=[], max_length=12, description="Lower edges. By default four from the model's."
    )
    format: Format = "json"

    @model_validator(mode="after")
    def _has_a_centre(self) -> Self:
        if self.radius_km and self.latitude is None and not getattr(self, "places", None):
            raise ValueError("radius_km needs a centre; give latitude and longitude too")
        return self


class NamedPlace(_Place):
    """A circle or a region, with its name."""

    name: str = Field(min_length=1, max_length=200, examples=["Obihiro"])
    region: Region | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.region is None) == (self.latitude is None) or (self.region and self.radius_km):
            raise ValueError("a place needs either latitude and longitude, or a region")
        return self


class OutlookBody(OutlookQuery):
    """A circle, a region, or a list of places. `radius_km` serves the places that give none."""

    region: Region | None = Field(default=None, description="A box or a GeoJSON polygon.")
    places: list[NamedPlace] | None = Field(default=None, min_length=1, max_length=MAX_PLACES)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if sum(one is not None for one in (self.latitude, self.region, self.places)) > 1:
            raise ValueError("give only one of latitude and longitude, region, and places")
        return self


class OutlookRow(Answer):
    days: float = Field(description="Counted from valid_from.", examples=[7])
    min_mag: float = Field(examples=[4.95])
    probability: float = Field(description="Of at least one earthquake.", examples=[0.02])
    expected_events: float
    count_low: int = Field(description="With count_high, a 95% range.")
    count_high: int
    ratio_to_background: float | None = Field(description="Expected over ordinary events.")


class PlaceOutlook(Answer):
    name: str
    covered_share: float = Field(description="Of its area, in the model's region.")
    message: str
    rows: list[OutlookRow] = Field(description="Empty for a place outside the region.")
    warnings: list[str]


class OutlookAnswer(Answer):
    valid_from: str
    valid_until: str
    stale: bool = Field(description="The first horizon is over by `at`, or a feed has stalled.")
    basis: str = Field(examples=["10,000 simulated catalogs"])
    message: str | None = Field(default=None, description="One row in plain words.")
    rows: list[OutlookRow] | None = Field(default=None, description="Of a single area.")
    places: list[PlaceOutlook] | None = None
    warnings: list[str]
    provenance: Provenance


def _question(query: OutlookQuery, areas: Sequence[Area], listed: bool = False) -> Question:
    def of_listed(outlook: Outlook, area: Area) -> Json:
        try:
            return outlook.of(area)
        except OutsideError as error:
            nothing = {"covered_share": 0.0, "message": f"No outlook: {error}.", "rows": []}
            return area.describe() | nothing | {"warnings": ["It is outside the model's region."]}

    def question(view: ModelView, _: Request) -> Response:
        outlook = Outlook(view, query.at, query.days, query.mags)
        header = outlook.header()
        found = [of_listed(outlook, area) if listed else outlook.of(area) for area in areas]
        if query.format == "csv":
            body = _csv(header, found)
        elif query.format == "geojson":
            shapes = [(area.shape or outlook.config.region).outline() for area in areas]
            body = orjson.dumps(_geojson(header, found, shapes))
        elif listed:
            body = orjson.dumps(header | {"places": found})
        else:
            warnings = found[0]["warnings"] + header["warnings"]
            body = orjson.dumps(header | found[0] | {"warnings": warnings})
        return Response(
            body, 200, {"Cache-Control": "private, no-cache"}, MEDIA_TYPES[query.format]
        )

    return question


def _csv(header: Json, found: list[Json]) -> bytes:
    """Give every line all that qualifies it, as a file has no other place for that."""
    period = {"valid_from": header["valid_from"], "stale": header["stale"]}
    place = "name", "latitude", "longitude", "radius_km"
    rows = [
        {name: one[name] for name in place if name in one}
        | {name: row.get(name) for name in OutlookRow.model_fields}
        | period
        | {"covered_share": one["covered_share"], "warnings": one["warnings"] + header["warnings"]}
        for one in found
        for row in one["rows"] or [{}]
    ]
    return table_csv(table_of(rows))


def _geojson(header: Json, found: list[Json], outlines: list[Outline]) -> Json:
    """Give each area one feature. A GIS styles by flat fields, so the chances are also those."""
    features = []
    for one, outline in zip(found, outlines, strict=True):
        turns = shapely.union_all([translate(outline.shape, turn) for turn in (-360, 0, 360)])
        cut = shapely.orient_polygons(shapely.clip_by_rect(turns, -180, -90, 180, 90))
        flat = {f"p_{r['days']:g}d_m{r['min_mag']:g}": r["probability"] for r in one["rows"]}
        properties = one | flat | {name: header[name] for name in ("valid_from", "stale")}
        geometry = shapely.geometry.mapping(cut)
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", **header, "features": features}


async def get_outlook(
    name: NameInPath, query: Annotated[OutlookQuery, Query()], request: Request
) -> Response:
    """Give the chances and counts of earthquakes in a circle, for some horizons and magnitudes."""
    return await ask(request, name, _question(query, [Area(query.circle())]))


# Only this route's URL holds its whole question.
router.add_api_route(
    "",
    get_outlook,
    response_model=OutlookAnswer,
    responses=_RESPONSES,
    route_class_override=RepeatedRoute,
)


@router.post("", response_model=OutlookAnswer, responses=_RESPONSES, openapi_extra=READ_ONLY)
async def post_outlook(
    name: NameInPath, body: OutlookBody, request: Request, format: Format | None = None
) -> Response:
    """Give the outlook for a polygon, or for a list of named places. It changes nothing."""
    areas = [Area(one.region or one.circle(body.radius_km), one.name) for one in body.places or []]
    query = body.model_copy(update={"format": format or body.format})
    question = _question(query, areas or [Area(body.region or body.circle())], bool(areas))
    return await memory_of(request).answer(request, name, question, on_thread=True)
