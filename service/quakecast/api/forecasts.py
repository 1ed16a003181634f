"""Issued forecasts: maps, their layers and tables, and the status of one place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import format_datetime
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from quakecast.api import schemas
from quakecast.api.common import (
    MEDIA_TYPES,
    Between,
    Count,
    Format,
    Int64,
    NameInPath,
    Paging,
    ServiceDep,
    also,
    encode_table,
    json_response,
    next_link,
)
from quakecast.api.maps import LayerQuery, MapQuery, encode_layer, encode_map
from quakecast.core.arrays import Json, content_key
from quakecast.core.errors import NotFoundError, quoted
from quakecast.core.forecast import Forecast
from quakecast.core.frozen import Frozen
from quakecast.core.region import Latitude, Longitude
from quakecast.core.time import Time, iso, now_us, parse_time, to_datetime
from quakecast.jobs.service import Service
from quakecast.jobs.status import density, find_forecast, status
from quakecast.store import forecasts, models
from quakecast.version import __version__

router = APIRouter(prefix="/models/{name}", tags=["forecasts"])

_NOT_MODIFIED: dict[int | str, Json] = {304: {"description": "Not modified."}}
_RESPONSES = also(*(MEDIA_TYPES[name] for name in MEDIA_TYPES if name != "json")) | _NOT_MODIFIED
_TABLE_RESPONSES = also("application/geo+json", "text/csv") | _NOT_MODIFIED
_Part = TypeVar("_Part")


class ForecastQuery(Between, Paging):
    """The forecasts that are in force at some time from start to end."""


@router.get("/forecasts", response_model=schemas.Forecasts)
def list_forecasts(
    name: NameInPath,
    query: Annotated[ForecastQuery, Query()],
    request: Request,
    service: ServiceDep,
) -> Response:
    """List every version of the issued forecasts, in time order."""
    after = query.position(tuple[Int64, Count])
    with service.database.read() as connection:
        model = models.get(connection, name)
        found = forecasts.page(connection, model, query.period(), after, query.size + 1)
    listed = []
    for issued, in_force in found[: query.size]:
        url = f"/v1/models/{name}/forecasts/{iso(issued.period.start_us)}?version={issued.version}"
        entry = {"version": issued.version, "in_force": in_force, "url": url}
        listed.append(issued.header(config=False) | entry | {"cells": issued.description["cells"]})
    link = None
    if len(found) > query.size:
        last = found[query.size - 1][0]
        link = next_link(request, [last.period.start_us, last.version])
    return json_response({"forecasts": listed, "next": link})


class TableQuery(Frozen):
    """How to give a table."""

    format: Format = "json"
    version: Count | None = Field(default=None, description="By default the one in force.")


@dataclass(frozen=True)
class _Asked:
    """A request for some representation of one forecast."""

    name: NameInPath
    when: Annotated[str, Path(description="A time, or `latest`.", examples=["latest", "2003.0"])]
    request: Request
    service: ServiceDep

    def answer(
        self, part: str, query: TableQuery | LayerQuery, encode: Callable[[forecasts.Issued], bytes]
    ) -> Response:
        at_us = None if self.when == "latest" else parse_time(self.when)
        with self.service.database.read() as connection:
            issued = find_forecast(connection, self.name, at_us, query.version)
            outdated = issued.model_version != models.get(connection, self.name).version
        variant = [__version__, issued.provenance, part, query.model_dump(exclude={"version"})]
        tag = f'"{content_key(variant)[:32]}"'
        made = to_datetime(parse_time(issued.provenance["made_at"]))
        headers = {
            "ETag": tag,
            "Last-Modified": format_datetime(made, usegmt=True),
            "Cache-Control": "no-cache",
            "Quakecast-Valid-From": iso(issued.period.start_us),
            "Quakecast-Valid-Until": iso(issued.period.end_us),
            "Quakecast-Model-Changed": "true" if outdated else "false",
            "Quakecast-Expired": "true" if issued.period.end_us <= now_us() else "false",
        }
        held = self.request.headers.get("if-none-match", "").split(",")
        if {tag, "*"} & {item.strip().removeprefix("W/") for item in held}:
            return Response(status_code=304, headers=headers)
        body = self.request.app.state.encoded.get(tag, lambda: encode(issued))
        return Response(body, headers=headers, media_type=MEDIA_TYPES[query.format])


Asked = Annotated[_Asked, Depends()]


def _load(service: Service, forecast_id: int, attachments: bool = True) -> Forecast:
    with service.database.read() as connection:
        return forecasts.load(connection, forecast_id, attachments)


def _named(parts: Mapping[str, _Part], kind: str, name: str) -> _Part:
    if name not in parts:
        has = ", ".join(parts) or "none"
        raise NotFoundError(f"this forecast has no {kind} {quoted(name)}; it has {has}")
    return parts[name]


@router.get("/forecasts/{when}", response_model=schemas.Map, responses=_RESPONSES)
def get_forecast(asked: Asked, query: Annotated[MapQuery, Query()]) -> Response:
    """Give the map in force at a time, or the latest, which may have expired."""

    def encode(issued: forecasts.Issued) -> bytes:
        extras = {name: list(issued.description[name]) for name in ("layers", "tables")}
        members = issued.header() | extras | {"details": issued.description["details"]}
        if edges := issued.description.get("mag_edges"):
            members["mag_edges"] = edges
        return encode_map(_load(asked.service, issued.id, query.reads_rates), members, query)

    return asked.answer("map", query, encode)


@router.get("/forecasts/{when}/layers/{layer}", response_model=schemas.Map, responses=_RESPONSES)
def get_layer(asked: Asked, layer: str, query: Annotated[LayerQuery, Query()]) -> Response:
    """Give a map behind a forecast. The forecast's `layers` names them."""

    def encode(issued: forecasts.Issued) -> bytes:
        forecast = _load(asked.service, issued.id)
        cells = _named(forecast.layers, "layer", layer)
        return encode_layer(forecast, cells, issued.header() | {"kind": layer}, query)

    return asked.answer(f"layers/{layer}", query, encode)


@router.get("/forecasts/{when}/tables/{table}", responses=_TABLE_RESPONSES)
def get_table(asked: Asked, table: str, query: Annotated[TableQuery, Query()]) -> Response:
    """Give a table behind a forecast. The forecast's `tables` names them."""

    def encode(issued: forecasts.Issued) -> bytes:
        columns = _named(_load(asked.service, issued.id).tables, "table", table)
        return encode_table(table, columns, query.format)

    return asked.answer(f"tables/{table}", query, encode)


class Place(Frozen):
    """A place and a time."""

    latitude: Latitude = Field(examples=[42.2])
    longitude: Longitude = Field(examples=[143.8])
    at: Time | None = Field(default=None, description="The default is now.")


class StatusQuery(Place):
    """What to say of a place."""

    min_mag: float | None = Field(
        default=None, description="For a rate model, count events from this magnitude up."
    )


class DensityQuery(Place):
    """A place, a time and a magnitude."""

    mag: float = Field(examples=[7.0])


@router.get("/density", response_model=schemas.Density)
def get_density(
    name: NameInPath, point: Annotated[DensityQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """Give the rate density at a point, by the rate forecast that is in force at that time."""
    at_us = now_us() if point.at is None else point.at
    place, load = (point.latitude, point.longitude), request.app.state.load_forecast
    with service.database.read() as connection:
        return json_response(density(connection, name, place, point.mag, at_us, load))


@router.get("/status", response_model=schemas.Status)
def get_status(
    name: NameInPath, place: Annotated[StatusQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """Give the state or probability of one place, the period that it holds for, and why."""
    at_us = now_us() if place.at is None else place.at
    with service.database.read() as connection:
        load = request.app.state.load_forecast
        return json_response(
            status(connection, name, place.latitude, place.longitude, at_us, load, place.min_mag)
        )
