"""Errors in FDSN's plain-text form."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.datastructures import URL
from fastapi.responses import PlainTextResponse

from quakecast.core.time import iso, now_us
from quakecast.store.keys import redact

PREFIX = "/fdsnws/event/1"
SERVICE_VERSION = "1.2.0"


def service_url(request: Request) -> str:
    """Return the service's address as the client sees it."""
    return str(request.base_url).rstrip("/") + PREFIX


def error_response(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    """Return an error as the specification lays it out."""
    # The form repeats the URL, which may not be text, and where a user may have put a key.
    query = request.scope["query_string"].decode("ascii", "ignore").encode()
    url = URL(scope={**request.scope, "query_string": query})
    text = (
        f"Error {status}: {HTTPStatus(status).phrase}\n\n{detail}\n\n"
        f"Usage details are available from {service_url(request)}/application.wadl\n\n"
        f"Request:\n{redact(str(url))}\n\n"
        f"Request Submitted:\n{iso(now_us())}\n\n"
        f"Service version:\n{SERVICE_VERSION}\n"
    )
    headers = {"X-Content-Type-Options": "nosniff", **(headers or {})}
    return PlainTextResponse(text.encode(errors="replace"), status, headers)
