"""Slab surfaces."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from quakecast.api import bodies, classes
from quakecast.api.common import NameInPath, ServiceDep, json_response
from quakecast.api.exports import Export
from quakecast.api.media import MEDIA_TYPES, also
from quakecast.api.schemas import Answer
from quakecast.api.uploads import file_body, with_file
from quakecast.core.arrays import Json
from quakecast.core.frozen import Frozen
from quakecast.core.sphere import wrap_longitude
from quakecast.formats.surfaces import read_surface, surface_limits
from quakecast.formats.tables import stream_table_csv
from quakecast.store import surfaces
from quakecast.store.surfaces import SURFACES

router = APIRouter(tags=["surfaces"])
router.include_router(classes.router)

_EXAMPLE = "longitude,latitude,depth\n143,41,40\n144,41,20\n143,42,60\n144,42,40\n"


class Surface(Answer):
    name: str = Field(examples=["kuril"])
    checksum: str
    stored_at: str
    south: float = Field(examples=[35.0])
    north: float = Field(examples=[56.9])
    west: float = Field(description="Beyond east, crosses 180 degrees.", examples=[129.5])
    east: float = Field(examples=[164.0])
    rows: int = Field(examples=[220])
    columns: int = Field(examples=[346])
    nodes: int = Field(description="Those that have a depth.", examples=[29953])
    min_depth_km: float = Field(examples=[7.4])
    max_depth_km: float = Field(examples=[663.7])


class Surfaces(Answer):
    surfaces: list[Surface]


class SurfaceQuery(Frozen):
    """What to give of a surface."""

    format: Literal["json", "csv"] = Field(default="json", description="csv lists the nodes.")


@router.get("/surfaces", response_model=Surfaces)
def list_surfaces(service: ServiceDep) -> Response:
    """List the slab surfaces."""
    with service.database.read() as connection:
        return json_response({"surfaces": SURFACES.listed(connection)})


@router.put(
    "/surfaces/{name}", response_model=Surface, openapi_extra=file_body("text/csv", _EXAMPLE)
)
async def put_surface(name: NameInPath, request: Request, service: ServiceDep) -> Response:
    """Store the top of a slab, from text or a NetCDF grid. Jobs under way keep the one they had."""
    limits = surface_limits(service.settings.read_limits)
    bodies.check_headers(request, limits)

    def store(file: Path) -> Json:
        content = surfaces.encode(read_surface(file.read_bytes(), name, limits))
        with service.database.write() as connection:
            return SURFACES.put(connection, name, content)

    return json_response(await with_file(request, limits, store))


@router.get("/surfaces/{name}", response_model=Surface, responses=also("text/csv"))
def get_surface(
    name: NameInPath, query: Annotated[SurfaceQuery, Query()], service: ServiceDep
) -> Response:
    """Describe a surface, or list its nodes."""
    with service.database.read() as connection:
        described = SURFACES.describe(connection, name)
    if query.format == "json":
        return json_response(described)

    def pieces() -> Iterator[bytes]:
        with service.database.read() as connection:
            surface = surfaces.load(connection, name, described["checksum"])
        row, column = np.nonzero(np.isfinite(surface.depth_km))
        nodes = {
            "longitude": wrap_longitude(surface.eastings)[column],
            "latitude": surface.latitudes[row],
            "depth": surface.depth_km[row, column],
        }
        return stream_table_csv(nodes)

    return Export(pieces, MEDIA_TYPES["csv"])


@router.delete("/surfaces/{name}", status_code=204)
def delete_surface(name: NameInPath, service: ServiceDep) -> None:
    """Delete a surface. One that a model names is refused."""
    with service.database.write() as connection:
        surfaces.remove(connection, name)
