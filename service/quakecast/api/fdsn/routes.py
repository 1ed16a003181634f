"""The routes of the FDSN event service."""

from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from quakecast.api import problems
from quakecast.api.common import OPEN_TO_ALL, ServiceDep
from quakecast.api.fdsn import documents, sources
from quakecast.api.fdsn.documents import TEXT, XML
from quakecast.api.fdsn.errors import PREFIX, SERVICE_VERSION, error_response, service_url
from quakecast.api.fdsn.parameters import CONTRIBUTOR, MAX_EVENTS, Parameters
from quakecast.api.media import also
from quakecast.core.errors import TooLargeError
from quakecast.formats.exports.fdsn_text import write_fdsn_text
from quakecast.formats.exports.quakeml import write_quakeml

_FAILURES: dict[int | str, dict[str, Any]] = {
    status: answer | {"content": {TEXT: {}} | answer["content"]}
    for status, answer in problems.RESPONSES.items()
}
router = APIRouter(
    prefix=PREFIX, tags=["fdsn"], responses=_FAILURES, default_response_class=Response
)


def _headers(source: sources.Source | None) -> dict[str, str]:
    if source is None:
        return {}
    return {"Quakecast-Catalog": source.name, "Quakecast-Revision": str(source.pin.revision)}


@router.get(
    "/query",
    responses=also(XML, TEXT) | {204: {"description": "No event matches."}},
    openapi_extra=documents.openapi_parameters(),
)
def fdsn_query(request: Request, service: ServiceDep) -> Response:
    """Give the events that match, newest first, as QuakeML or text."""
    asked, table = Parameters.read(request.query_params.multi_items()), None
    with service.database.read() as connection:
        if source := sources.find(connection, asked):
            search = replace(asked.search(), among=source.among)
            most = min(asked.limit or MAX_EVENTS + 1, MAX_EVENTS + 1)
            table = search.page(connection, source.pin, asked.orderby, asked.offset - 1, most)
    headers = _headers(source)
    if source is None or table is None or not len(table["id"]):
        if asked.nodata == "404":
            return error_response(request, 404, "no event matches; widen the limits", headers)
        return Response(status_code=204, headers=headers)
    if len(table["id"]) > MAX_EVENTS:
        raise TooLargeError(
            f"over the limit of {MAX_EVENTS:,} events match; narrow the query, or page through "
            "it with limit and offset"
        )
    if asked.format == "text":
        lines = write_fdsn_text([table], source.name, CONTRIBUTOR)
        return StreamingResponse(lines, headers=headers, media_type=TEXT)
    document = write_quakeml([table], source.description)
    return StreamingResponse(document, headers=headers, media_type=XML)


@router.get("/count", responses=also(TEXT), openapi_extra=documents.openapi_parameters())
def fdsn_count(request: Request, service: ServiceDep) -> Response:
    """Give the number of events that match, whatever the limit and offset."""
    asked, count = Parameters.read(request.query_params.multi_items()), 0
    with service.database.read() as connection:
        if source := sources.find(connection, asked):
            count = replace(asked.search(), among=source.among).count(connection, source.pin)
    return PlainTextResponse(str(count), headers=_headers(source))


@router.get("/catalogs", responses=also(XML))
def fdsn_catalogs(service: ServiceDep) -> Response:
    """List the catalogs, and the declustered versions that have been computed."""
    with service.database.read() as connection:
        return Response(documents.listing("Catalog", sources.names(connection)), media_type=XML)


@router.get("/contributors", responses=also(XML))
async def fdsn_contributors() -> Response:
    """List the one contributor: the store does not keep the agency of each event."""
    return Response(documents.listing("Contributor", [CONTRIBUTOR]), media_type=XML)


# ObsPy reads these two before its user can give it a key. They hold no data.
@router.get("/version", responses=also(TEXT), openapi_extra=OPEN_TO_ALL)
async def fdsn_version() -> Response:
    """Give the version of the specification, and of this implementation."""
    return PlainTextResponse(SERVICE_VERSION)


@router.get("/application.wadl", responses=also(XML), openapi_extra=OPEN_TO_ALL)
async def fdsn_wadl(request: Request) -> Response:
    """Describe the service in WADL."""
    return Response(documents.wadl(service_url(request)), media_type=XML)
