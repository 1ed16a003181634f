"""Uploading a catalog file."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from quakecast.api import bodies, catalog_schemas
from quakecast.api.common import NameInPath, ServiceDep, json_response
from quakecast.core.arrays import Json, records
from quakecast.core.errors import NotFoundError
from quakecast.core.events import Coverage
from quakecast.core.time import iso
from quakecast.formats.readers import ReadLimits, ReadOptions, read_catalog
from quakecast.jobs.service import Service
from quakecast.store import catalogs, uploads

router = APIRouter(prefix="/catalogs/{name}", tags=["catalogs"])

_MAX_PREVIEWED = 2000
_BINARY = {"type": "string", "format": "binary"}
_EXAMPLE = (
    "time,latitude,longitude,depth,mag,id\n2003-09-25T19:50:06.360Z,41.815,143.91,27,8.16,tokachi\n"
)


def file_body(media_type: str, example: str) -> Json:
    """Document a body that is a file, for a route's `openapi_extra`."""
    form = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
    content = {
        media_type: {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": _BINARY},
        "multipart/form-data": {"schema": form},
    }
    return {"requestBody": {"required": True, "content": content}}


async def with_file(request: Request, limits: ReadLimits, use: Callable[[Path], Json]) -> Json:
    """Receive the file in a request, and work on it in a thread."""
    with tempfile.TemporaryDirectory(prefix="quakecast-") as folder:
        body = Path(folder, "body")
        await bodies.receive(request, body, limits)
        return await run_in_threadpool(lambda: use(bodies.unwrap(request, body, limits)))


class UploadQuery(ReadOptions):
    """How to read the file, and whether to store it."""

    dry_run: bool = Field(default=False, description="Say what would change, and store nothing.")


@router.post(
    "/events", response_model=catalog_schemas.Upload, openapi_extra=file_body("text/csv", _EXAMPLE)
)
async def upload_events(
    name: NameInPath, query: Annotated[UploadQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """Add a catalog file's events as a new revision: all of them, or on any error none."""
    limits = service.settings.read_limits
    bodies.check_headers(request, limits)
    await run_in_threadpool(_require_catalog, service, name)
    report = await with_file(request, limits, lambda file: _store(service, name, file, query))
    return json_response(report | {"dry_run": query.dry_run})


@router.post(
    "/preview",
    response_model=catalog_schemas.Preview,
    openapi_extra=file_body("text/csv", _EXAMPLE),
)
async def preview_events(
    name: NameInPath, query: Annotated[ReadOptions, Query()], request: Request, service: ServiceDep
) -> Response:
    """Give a file's first events and what its upload would do. The catalog need not exist."""
    limits = service.settings.read_limits
    bodies.check_headers(request, limits)
    report = await with_file(request, limits, lambda file: _preview(service, name, file, query))
    return json_response(report | {"dry_run": True})


def _preview(service: Service, name: str, file: Path, options: ReadOptions) -> Json:
    parsed = read_catalog(file, options, service.settings.read_limits)
    with service.database.read() as connection:
        try:
            pin = catalogs.pin(connection, name)
        except NotFoundError:
            pin = catalogs.Pin(0, name, 0, 0, Coverage(None, None))
        report, events = uploads.plan_at(connection, pin, parsed).report(pin), parsed.events
    return report | {
        "events": records(events[:_MAX_PREVIEWED].table()),
        "file_events": len(events),
        "last_event": iso(int(events.time_us[-1])) if len(events) else None,
    }


def _require_catalog(service: Service, name: str) -> None:
    with service.database.read() as connection:
        catalogs.find(connection, name)


def _store(service: Service, name: str, file: Path, query: UploadQuery) -> Json:
    parsed = read_catalog(file, query, service.settings.read_limits)
    with service.database.read() as connection:
        plan = uploads.plan(connection, name, parsed)
    if query.dry_run or not plan.changes_anything():
        return plan.report(plan.pin)
    with service.database.write() as connection:
        return uploads.upload(connection, name, parsed, plan)
