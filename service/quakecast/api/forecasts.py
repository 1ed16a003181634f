"""Issued forecasts: maps, their layers and tables, and the status of one place."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Literal, TypeVar

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection

from quakecast.api import schemas
from quakecast.api.cache import Question, memory_of
from quakecast.api.common import (
    Between,
    Count,
    NameInPath,
    Paging,
    ServiceDep,
    TimeAndCount,
    json_response,
)
from quakecast.api.conditional import Encode, Representation
from quakecast.api.maps import Drawn, LayerQuery, MapQuery, encode_layer, encode_map
from quakecast.api.media import MEDIA_TYPES, Format, also, encode_table
from quakecast.api.repeats import RepeatedRoute, ask
from quakecast.core.arrays import Json, content_key
from quakecast.core.errors import NotFoundError, quoted
from quakecast.core.frozen import Frozen
from quakecast.core.region import Latitude, Longitude
from quakecast.core.time import Time, iso_or_none, now_us, parse_time
from quakecast.models.base import ModelConfig
from quakecast.models.registry import why_unavailable
from quakecast.queries.model_view import ModelView
from quakecast.queries.overlays import Overlays
from quakecast.queries.status import density, locate, status
from quakecast.store import forecasts, models
from quakecast.store.encoding import state_layers
from quakecast.store.forecasts import IssuedForecast

router = APIRouter(prefix="/models/{name}", tags=["forecasts"], route_class=RepeatedRoute)

_NOT_MODIFIED: dict[int | str, Json] = {304: {"description": "Not modified."}}
_RESPONSES = also(*(MEDIA_TYPES[name] for name in MEDIA_TYPES if name != "json")) | _NOT_MODIFIED
_TABLE_RESPONSES = also("application/geo+json", "text/csv") | _NOT_MODIFIED
_UNKEPT = {"Cache-Control": "private, no-cache"}
_Part = TypeVar("_Part")


class ForecastQuery(Between, Paging):
    """The forecasts that are in force at some time from start to end."""

    def page(
        self, connection: Connection, name: str, request: Request
    ) -> tuple[list[tuple[IssuedForecast, bool]], str | None]:
        """Return a page of forecasts with whether each is ever served, and the link to the next."""
        after, model = self.position(TimeAndCount), models.get(connection, name)
        found = forecasts.page(connection, model, self.period(), after, self.size + 1)
        return self.cut(request, found, lambda one: [one[0].period.start_us, one[0].version])


@router.get("/forecasts", response_model=schemas.Forecasts)
def list_forecasts(
    name: NameInPath,
    query: Annotated[ForecastQuery, Query()],
    request: Request,
    service: ServiceDep,
) -> Response:
    """List every version of the issued forecasts, in time order."""
    with service.database.read() as connection:
        found, link = query.page(connection, name, request)
    listed = []
    for issued, in_force in found:
        entry = {"version": issued.version, "in_force": in_force, "url": issued.url}
        entry |= {"days": issued.period.days, "freed_at": iso_or_none(issued.freed_us)}
        listed.append(issued.header(config=False) | entry | {"cells": issued.description["cells"]})
    return json_response({"forecasts": listed, "next": link})


class Length(Frozen):
    days: float | None = Field(
        default=None,
        gt=0,
        le=10**7,
        description="Choose among forecasts of this length. By default, among all.",
    )


class ChosenMap(MapQuery, Length):
    """Which forecast's map to give, and how."""


class ChosenLayer(LayerQuery, Length):
    """Which forecast's layer to give, and how."""


class ChosenForecast(Length):
    version: Count | None = Field(default=None, description="By default the one in force.")


class TableQuery(ChosenForecast):
    """How to give a table."""

    format: Format = "json"


When = Annotated[str, Path(description="A time, or `latest`.", examples=["latest", "2003.0"])]


def _representation(
    when: str,
    part: str,
    query: TableQuery | ChosenLayer | ChosenMap,
    encode: Encode,
) -> Question:
    variant = f"{part}?{query.model_dump_json(exclude={'version', 'days'})}"
    which = _time_us(when), query.version, query.days
    return Representation(*which, variant, MEDIA_TYPES[query.format], encode).answer


def _time_us(when: str) -> int | None:
    return None if when == "latest" else parse_time(when)


async def _map_answer(
    request: Request,
    part: str,
    query: ChosenLayer | ChosenMap,
    encode: Callable[[Drawn, ModelView, IssuedForecast], Iterator[bytes]],
) -> Response:
    """Overlays change with the catalog, so they are read anew and are part of the ETag."""
    name, when = request.path_params["name"], request.path_params["when"]
    if not (names := query.overlay_names()):
        plain = _representation(when, part, query, partial(encode, {}))
        return await ask(request, name, plain)

    def question(view: ModelView, _: Request) -> Response:
        issued = locate(view, _time_us(when), query.version, query.days)
        overlays = Overlays(memory_of(request).database, view, issued)
        drawn = {one: overlays.named(one, query.scored_by) for one in names}
        marks = [one for one in drawn.values() if isinstance(one, dict)]
        variant = content_key([part, query.model_dump(exclude={"version", "days"}), marks])
        which, draw = (issued.period.start_us, issued.version, None), partial(encode, drawn)
        figure = Representation(*which, variant, MEDIA_TYPES["png"], draw, dated=False)
        return figure.answer(view, request)

    return await memory_of(request).answer(request, name, question, on_thread=True)


def _declared(config: ModelConfig) -> Json:
    """From the model, not the stored forecast, so that those of earlier releases have it too."""
    about = None if why_unavailable(config) else type(config).__doc__
    return {
        "marked_tables": config.marked_tables,
        "target_rule": config.own_targets().model_dump(mode="json"),
        "about": about and " ".join(inspect.cleandoc(about).split("\n\n")[0].split()),
    }


def _named(parts: Mapping[str, _Part], kind: str, name: str) -> _Part:
    if name not in parts:
        has = ", ".join(parts) or "none"
        raise NotFoundError(f"this forecast has no {kind} {quoted(name)}; it has {has}")
    return parts[name]


@router.head("/forecasts/{when}", include_in_schema=False)
@router.get("/forecasts/{when}", response_model=schemas.Map, responses=_RESPONSES)
async def get_forecast(
    name: NameInPath, when: When, query: Annotated[ChosenMap, Query()], request: Request
) -> Response:
    """Give the map in force at a time, or the latest, which may have expired."""

    def encode(overlays: Drawn, view: ModelView, issued: IssuedForecast) -> Iterator[bytes]:
        extras = {part: list(issued.description[part]) for part in ("layers", "tables")}
        members = issued.header() | extras | {"details": issued.description["details"]}
        members["state_layers"] = state_layers(issued.description)
        members |= _declared(view.made_by(issued))
        if simulations := issued.description.get("simulations"):
            members["simulations"] = simulations
        if edges := issued.description.get("mag_edges"):
            members["mag_edges"] = edges
        return encode_map(view.load(issued, query.reads_rates), members, query, overlays)

    return await _map_answer(request, "map", query, encode)


@router.head("/forecasts/{when}/layers/{layer}", include_in_schema=False)
@router.get("/forecasts/{when}/layers/{layer}", response_model=schemas.Map, responses=_RESPONSES)
async def get_layer(
    name: NameInPath,
    when: When,
    layer: str,
    query: Annotated[ChosenLayer, Query()],
    request: Request,
) -> Response:
    """Give a map behind a forecast. The forecast's `layers` names them."""

    def encode(overlays: Drawn, view: ModelView, issued: IssuedForecast) -> Iterator[bytes]:
        forecast = view.load(issued)
        cells = _named(forecast.layers, "layer", layer)
        return encode_layer(forecast, cells, issued.header() | {"kind": layer}, query, overlays)

    return await _map_answer(request, f"layers/{layer}", query, encode)


@router.head("/forecasts/{when}/tables/{table}", include_in_schema=False)
@router.get("/forecasts/{when}/tables/{table}", responses=_TABLE_RESPONSES)
async def get_table(
    name: NameInPath,
    when: When,
    table: str,
    query: Annotated[TableQuery, Query()],
    request: Request,
) -> Response:
    """Give a table behind a forecast. The forecast's `tables` names them."""

    def encode(view: ModelView, issued: IssuedForecast) -> Iterator[bytes]:
        return encode_table(table, _named(view.load(issued).tables, "table", table), query.format)

    return await ask(request, name, _representation(when, f"tables/{table}", query, encode))


class Marks(schemas.Answer):
    marks: list[Json] = Field(description="Earthquakes, largest first. An alarm's have a `state`.")
    cut: bool = Field(description="Whether smaller ones were left out.")


@router.get("/forecasts/{when}/overlays/{overlay}", response_model=Marks)
async def get_overlay(
    name: NameInPath,
    when: When,
    overlay: Literal["earthquakes", "targets"],
    query: Annotated[ChosenForecast, Query()],
    request: Request,
) -> Response:
    """Give the largest earthquakes or targets of a forecast's period, as the catalog is now."""

    def question(view: ModelView, _: Request) -> Response:
        issued = locate(view, _time_us(when), query.version, query.days)
        overlays = Overlays(memory_of(request).database, view, issued)
        found = overlays.targets() if overlay == "targets" else overlays.earthquakes()
        return json_response(found, 200, _UNKEPT)

    return await memory_of(request).answer(request, name, question, on_thread=True)


class Place(Frozen):
    latitude: Latitude = Field(examples=[42.2])
    longitude: Longitude = Field(examples=[143.8])


class PlaceAndTime(Place):
    at: Time | None = Field(default=None, description="The default is now.")

    def time_us(self) -> int:
        """Return the time that is asked about."""
        return now_us() if self.at is None else self.at


class StatusQuery(PlaceAndTime, ChosenForecast):
    """What to say of a place."""

    min_mag: float | None = Field(
        default=None, description="For a rate model, count events from this magnitude up."
    )


class DensityQuery(PlaceAndTime):
    """A place, a time and a magnitude."""

    mag: float = Field(examples=[7.0])


@router.get("/density", response_model=schemas.Density)
async def get_density(
    name: NameInPath, point: Annotated[DensityQuery, Query()], request: Request
) -> Response:
    """Give the rate density at a point, by the rate forecast that is in force at that time."""

    def question(view: ModelView, _: Request) -> Response:
        place = point.latitude, point.longitude
        return json_response(density(view, place, point.mag, point.time_us()), 200, _UNKEPT)

    return await ask(request, name, question)


@router.get("/status", response_model=schemas.Status)
async def get_status(
    name: NameInPath, place: Annotated[StatusQuery, Query()], request: Request
) -> Response:
    """Give the state or probability of one place, the period that it holds for, and why."""

    def question(view: ModelView, _: Request) -> Response:
        where = place.latitude, place.longitude
        found = status(view, *where, place.time_us(), place.min_mag, place.days, place.version)
        return json_response(found, 200, _UNKEPT)

    return await ask(request, name, question)
