"""Errors in FDSN's plain-text form. Its clients know 400, and not 422."""

from collections.abc import Callable, Coroutine, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.routing import APIRoute

from quakecast.core.errors import InputError, NotFoundError, TooLargeError
from quakecast.core.time import iso, now_us

PREFIX = "/fdsnws/event/1"
SERVICE_VERSION = "1.2.0"


def service_url(request: Request) -> str:
    """Return the service's address as the client sees it."""
    return str(request.base_url).rstrip("/") + PREFIX


def error_response(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    """Return an error as the specification lays it out."""
    text = (
        f"Error {status}: {HTTPStatus(status).phrase}\n\n{detail}\n\n"
        f"Usage details are available from {service_url(request)}/application.wadl\n\n"
        f"Request:\n{request.url}\n\n"
        f"Request Submitted:\n{iso(now_us())}\n\n"
        f"Service version:\n{SERVICE_VERSION}\n"
    )
    headers = {"X-Content-Type-Options": "nosniff", **(headers or {})}
    return PlainTextResponse(text.encode(errors="replace"), status, headers)


class FdsnRoute(APIRoute):
    """A route whose refusals take that form."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """Wrap FastAPI's handler."""
        handle = super().get_route_handler()

        async def handle_or_refuse(request: Request) -> Response:
            try:
                return await handle(request)
            except (InputError, NotFoundError) as error:
                # Here 404 means that no event matched, so a wrong name must not get it.
                status = 413 if isinstance(error, TooLargeError) else 400
                return error_response(request, status, str(error))

        return handle_or_refuse
