"""Uploading a catalog file."""

import tempfile
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from quakecast.api import bodies, catalog_schemas
from quakecast.api.common import NameInPath, ServiceDep, json_response
from quakecast.core.arrays import Json
from quakecast.formats.readers import ReadOptions, read_catalog
from quakecast.jobs.service import Service
from quakecast.store import catalogs, uploads

router = APIRouter(prefix="/catalogs/{name}/events", tags=["catalogs"])

_BINARY = {"type": "string", "format": "binary"}
_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {
                "schema": {"type": "string"},
                "example": "time,latitude,longitude,depth,mag,id\n"
                "2003-09-25T19:50:06.360Z,41.815,143.91,27,8.16,tokachi\n",
            },
            "application/octet-stream": {"schema": _BINARY},
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
        },
    }
}


class UploadQuery(ReadOptions):
    """How to read the file, and whether to store it."""

    dry_run: bool = Field(default=False, description="Say what would change, and store nothing.")


@router.post("", response_model=catalog_schemas.Upload, openapi_extra=_FILE_BODY)
async def upload_events(
    name: NameInPath, query: Annotated[UploadQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """Add a catalog file's events as a new revision: all of them, or on any error none."""
    bodies.check_headers(request, service.settings.read_limits)
    await run_in_threadpool(_require_catalog, service, name)
    with tempfile.TemporaryDirectory(prefix="quakecast-") as folder:
        body = Path(folder, "body")
        await bodies.receive(request, body, service.settings.read_limits)
        report = await run_in_threadpool(_store, service, name, request, body, query)
    return json_response(report | {"dry_run": query.dry_run})


def _require_catalog(service: Service, name: str) -> None:
    with service.database.read() as connection:
        catalogs.find(connection, name)


def _store(service: Service, name: str, request: Request, body: Path, query: UploadQuery) -> Json:
    limits = service.settings.read_limits
    parsed = read_catalog(bodies.unwrap(request, body, limits), query, limits)
    with service.database.read() as connection:
        plan = uploads.plan(connection, name, parsed)
    if query.dry_run or not plan.changes_anything():
        return plan.report(plan.pin)
    with service.database.write() as connection:
        return uploads.upload(connection, name, parsed, plan)
