"""Listing and exporting a catalog's events."""

from collections.abc import Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from sqlalchemy import Connection

from quakecast.api import schemas
from quakecast.api.common import (
    Count,
    NameInPath,
    Paging,
    ServiceDep,
    TimeAndId,
    json_response,
    next_link,
)
from quakecast.api.exports import exports_of
from quakecast.api.media import also
from quakecast.core.arrays import Table, records
from quakecast.core.time import Time
from quakecast.formats.exports import EXPORTS
from quakecast.jobs.service import Service
from quakecast.store import catalogs, events

router = APIRouter(prefix="/catalogs/{name}/events", tags=["catalogs"])

_EXPORT_BATCH = 20_000


class EventSelection(events.EventFilter):
    """Which events, of which revision."""

    revision: Count | None = Field(default=None, description="By default the latest.")
    as_known_at: Time | None = Field(default=None, description="The revision current at a time.")

    def pin(self, connection: Connection, name: str) -> catalogs.Pin:
        """Return the revision that is asked for."""
        return catalogs.pin(connection, name, self.revision, self.as_known_at)


class EventPaging(EventSelection, Paging):
    limit: int = Field(
        default=10_000, ge=1, description="Per page of JSON. Other formats give all by default."
    )


class EventQuery(EventPaging):
    format: Literal["json", "csv", "geojson", "quakeml", "csep"] = "json"


@router.get(
    "",
    response_model=schemas.Events,
    responses=also(*(export.media_type for export in EXPORTS.values())),
)
def list_events(
    name: NameInPath, query: Annotated[EventQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List events in time order."""
    with service.database.read() as connection:
        pin = query.pin(connection, name)
    after = query.position(TimeAndId)
    if query.format != "json":
        export = EXPORTS[query.format]
        most = query.limit if "limit" in request.query_params else pin.events
        return StreamingResponse(
            exports_of(request).in_turn(export.write(_batches(service, pin, query, after, most))),
            media_type=export.media_type,
            headers={"Content-Disposition": f'attachment; filename="{name}{export.suffix}"'},
        )
    with service.database.read() as connection:
        table = events.page(connection, pin, query, after, query.size + 1)
    link = None
    if len(table["id"]) > query.size:
        table = {column: values[: query.size] for column, values in table.items()}
        # Later pages stay on this revision, whatever is uploaded meanwhile.
        link = next_link(request, last_position(table), revision=pin.revision)
    return json_response({"events": records(table), "next": link, "revision": pin.revision})


def last_position(table: Table) -> tuple[int, str]:
    """Return the time and id of the last event, from which the next page goes on."""
    return int(table["time"][-1].astype(int)), str(table["id"][-1])


def _batches(
    service: Service,
    pin: catalogs.Pin,
    wanted: events.EventFilter,
    after: tuple[int, str] | None,
    most: int,
) -> Iterator[Table]:
    while most > 0:
        with service.database.read() as connection:
            table = events.page(connection, pin, wanted, after, min(most, _EXPORT_BATCH))
        if not len(table["id"]):
            return
        yield table
        after, most = last_position(table), most - len(table["id"])
