"""Uploading and listing a catalog's events."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field

from quakecast.api import schemas
from quakecast.api.common import (
    Count,
    CursorText,
    Int64,
    NameInPath,
    Paging,
    ServiceDep,
    also,
    json_response,
    next_link,
)
from quakecast.core.arrays import Json, Table, records
from quakecast.core.errors import TooLargeError
from quakecast.core.time import Time
from quakecast.formats.exports import EXPORTS
from quakecast.formats.readers import ReadOptions, read_catalog
from quakecast.jobs.service import Service
from quakecast.store import catalogs, events, uploads

router = APIRouter(prefix="/catalogs/{name}/events", tags=["catalogs"])

_EXPORT_BATCH = 20_000
_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {
                "schema": {"type": "string"},
                "example": "time,latitude,longitude,depth,mag,id\n"
                "2003-09-25T19:50:06.360Z,41.815,143.91,27,8.16,tokachi\n",
            },
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
}


@router.post("", response_model=schemas.Upload, openapi_extra=_FILE_BODY)
async def upload_events(
    name: NameInPath,
    options: Annotated[ReadOptions, Query()],
    request: Request,
    service: ServiceDep,
) -> Response:
    """Add a catalog file's events as a new revision: all of them, or on any error none."""
    await run_in_threadpool(_pin, service, name)
    limit_bytes = service.settings.read_limits.max_bytes
    with tempfile.TemporaryDirectory(prefix="quakecast-") as folder:
        path = Path(folder, "upload")
        with path.open("wb") as file:
            async for part in request.stream():
                file.write(part)
                if file.tell() > limit_bytes:
                    raise TooLargeError(
                        f"the file is over the limit of {limit_bytes:,} bytes; compress or split it"
                    )
        return json_response(await run_in_threadpool(_store, service, name, path, options))


def _pin(
    service: Service, name: str, revision: int | None = None, known_at_us: int | None = None
) -> catalogs.Pin:
    with service.database.read() as connection:
        return catalogs.pin(connection, name, revision, known_at_us)


def _store(service: Service, name: str, path: Path, options: ReadOptions) -> Json:
    parsed = read_catalog(path, options, service.settings.read_limits)
    with service.database.write() as connection:
        return uploads.upload(connection, name, parsed)


class EventQuery(events.EventFilter, Paging):
    """Which events to list, and how."""

    limit: int = Field(
        default=10_000, ge=1, description="Per page of JSON. Other formats give all by default."
    )
    revision: Count | None = Field(default=None, description="By default the latest.")
    as_known_at: Time | None = Field(default=None, description="The revision current at a time.")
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
    pin = _pin(service, name, query.revision, query.as_known_at)
    after = query.position(tuple[Int64, CursorText])
    if query.format != "json":
        export = EXPORTS[query.format]
        most = query.limit if "limit" in request.query_params else pin.events
        return StreamingResponse(
            export.write(_batches(service, pin, query, after, most)),
            media_type=export.media_type,
            headers={"Content-Disposition": f'attachment; filename="{name}{export.suffix}"'},
        )
    with service.database.read() as connection:
        table = events.page(connection, pin, query, after, query.size + 1)
    link = None
    if len(table["id"]) > query.size:
        table = {column: values[: query.size] for column, values in table.items()}
        # Later pages stay on this revision, whatever is uploaded meanwhile.
        link = next_link(request, _last(table), revision=pin.revision)
    return json_response({"events": records(table), "next": link, "revision": pin.revision})


def _last(table: Table) -> tuple[int, str]:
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
        after, most = _last(table), most - len(table["id"])
