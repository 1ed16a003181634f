"""A catalog's events with the tectonic class that slab surfaces give them."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import BeforeValidator, Field

from quakecast.api import schemas
from quakecast.api.common import NameInPath, ServiceDep, TimeAndId, json_response, next_link
from quakecast.api.events import EventPaging, last_position
from quakecast.api.exports import Export
from quakecast.api.media import MEDIA_TYPES, Format, also, encode_table
from quakecast.core.arrays import Floats, Table, records
from quakecast.core.events import Events
from quakecast.core.names import Name
from quakecast.core.surface import Surface, TectonicClass
from quakecast.formats.parsed import class_names
from quakecast.seismicity.tectonics import classify, depth_under
from quakecast.store import events, surfaces

router = APIRouter()

_DEEPEST_CRUST_KM = 70


def _split(names: list[str]) -> list[str]:
    return [name.strip() for given in names for name in given.split(",")]


class ClassQuery(EventPaging):
    """Which events to class, and by what."""

    surfaces: Annotated[list[Name], BeforeValidator(_split)] = Field(
        min_length=1, max_length=30, description="Their names, repeated or with commas between."
    )
    interface_km: float = Field(
        default=5.0, ge=0, le=100, description="An event this near a surface is on the interface."
    )
    tectonic_class: TectonicClass | None = Field(default=None, description="Only this class.")
    format: Format = "json"


class ClassedEvent(schemas.Event):
    tectonic_class: TectonicClass | None = Field(description="Null over a slab, with no depth.")
    surface_depth_km: float | None = Field(description="Of the nearest surface at the epicentre.")


class ClassedEvents(schemas.Paged):
    events: list[ClassedEvent]
    counts: dict[str, int] = Field(description="By class, over all pages.")
    revision: int
    warnings: list[str]


@router.get(
    "/catalogs/{name}/classes",
    response_model=ClassedEvents,
    responses=also(MEDIA_TYPES["csv"], MEDIA_TYPES["geojson"]),
)
def list_classed_events(
    name: NameInPath, query: Annotated[ClassQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List events in time order, each classed as a model with these surfaces would class it."""
    after = query.position(TimeAndId)
    with service.database.read() as connection:
        pin = query.pin(connection, name)
        slabs = [surfaces.load(connection, n) for n in query.surfaces]
        unclassed = query.model_copy(update={"tectonic_class": None})
        found, mag_type = events.load(connection, pin, unclassed, "mag_type")
    classes = class_names(classify(found, slabs, query.interface_km))
    surface_km, warnings = _nearest_km(found, slabs)
    wanted = np.ones(len(found), bool)
    if query.tectonic_class:
        wanted &= classes == query.tectonic_class
    counts = {
        one or "unclassed": int((wanted & (classes == one)).sum())
        for one in ("crust", "interface", "slab", None)
    }
    if after:
        wanted &= (found.time_us > after[0]) | ((found.time_us == after[0]) & (found.id > after[1]))
    rows = np.flatnonzero(wanted)
    everything = query.format != "json" and "limit" not in request.query_params
    shown = rows if everything else rows[: query.size if query.format == "json" else query.limit]
    table: Table = found[shown].table() | {
        "mag_type": mag_type[shown],
        "tectonic_class": classes[shown],
        "surface_depth_km": surface_km[shown],
    }
    if query.format == "csv":
        table["tectonic_class"] = np.where(classes[shown].astype(bool), classes[shown], "")
    if query.format != "json":
        return Export(
            lambda: encode_table("events", table, query.format), MEDIA_TYPES[query.format]
        )
    more = len(rows) > len(shown)
    link = next_link(request, last_position(table), revision=pin.revision) if more else None
    answer = {"events": records(table), "counts": counts, "next": link}
    return json_response(answer | {"revision": pin.revision, "warnings": warnings})


def _nearest_km(found: Events, slabs: list[Surface]) -> tuple[Floats, list[str]]:
    """Return the depth of the surface nearest to each event, and where surfaces are lacking."""
    nearest_km, warnings = np.full(len(found), np.nan), []
    for slab in slabs:
        km = depth_under(slab, found.latitude, found.longitude)
        nearer = np.abs(found.depth_km - km) < np.abs(found.depth_km - nearest_km)
        nearest_km = np.where(np.isnan(nearest_km) | nearer, km, nearest_km)
        if len(found) and np.isnan(km).all():
            warnings.append(
                f"Surface '{slab.name}' lies under none of these events, and an event over no "
                f"surface is crust. GET /v1/surfaces/{slab.name} gives its extent."
            )
    if deep := int((np.isnan(nearest_km) & (found.depth_km > _DEEPEST_CRUST_KM)).sum()):
        warnings.append(
            f"Events deeper than {_DEEPEST_CRUST_KM} km that lie over no surface, and so are "
            f"classed as crust: {deep:,}. Name the surface of their slab, or limit max_depth_km."
        )
    return np.round(nearest_km, 3), warnings
