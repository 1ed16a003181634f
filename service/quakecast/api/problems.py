"""Every error as an RFC 9457 problem document."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from quakecast.api.fdsn.errors import error_response
from quakecast.core import errors
from quakecast.core.frozen import describe_finding
from quakecast.store.outages import cause, is_outage

MEDIA_TYPE = "application/problem+json"
_STATUSES: tuple[tuple[type[Exception], int], ...] = (
    (errors.TooLargeError, 413),
    (errors.NotFoundError, 404),
    (errors.ConflictError, 409),
    (errors.GoneError, 410),
    (errors.SchemaError, 503),
)
_MAX_FINDINGS = 10

_log = logging.getLogger(__name__)


class Problem(BaseModel):
    """An error. `detail` names the cause and the cure."""

    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(examples=["there is no model 'm'; store it with PUT /v1/models/m"])


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"description": text, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for status, text in (("4XX", "The request is at fault."), ("5XX", "The service is at fault."))
}


def problem(status: int, detail: str, headers: dict[str, str] | None = None) -> Response:
    """Return a problem document."""
    detail = detail.encode(errors="replace").decode()
    body = Problem(
        type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail
    )
    headers = ({"Retry-After": "5"} if status == 503 else {}) | (headers or {})
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def refuse(
    request: Request, status: int, detail: str, headers: dict[str, str] | None = None
) -> Response:
    """Return an error in the form that the route's clients know."""
    if not request.scope["path"].startswith("/fdsnws/"):
        return problem(status, detail, headers)
    # FDSN has no 422, and its 404 means that no event matched, so a wrong name must not get it.
    return error_response(request, 400 if status in (404, 422) else status, detail, headers)


def _ours(request: Request, error: Exception) -> Response:
    if isinstance(error, errors.DatabaseRefusedError):
        raise error
    status = next((s for kind, s in _STATUSES if isinstance(error, kind)), 422)
    return refuse(request, status, str(error))


def _invalid(request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    if isinstance(error.body, bytes):
        return problem(415, "send the body as JSON, with the header Content-Type: application/json")
    findings = []
    for item in error.errors()[:_MAX_FINDINGS]:
        where, *field = item["loc"]
        message = item["msg"]
        if item["type"] == "json_invalid":
            message, field = f"not JSON: {item['ctx']['error']} at character {field[0]}", []
        elif item["type"] == "union_tag_not_found":
            message = f"the field {item['ctx']['discriminator']} is required"
        findings.append(describe_finding(tuple(field) or (where,), message))
    return problem(422, "; ".join(findings))


def _http(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    detail = error.detail
    if error.status_code in (404, 405):
        path = errors.quoted(request.url.path, 200)
        detail = f"there is no route {request.method} {path}; /docs lists the routes"
    return problem(error.status_code, detail, dict(error.headers or {}))


def _cut_off(_: Request, __: Exception) -> Response:
    return problem(400, "the connection closed before the body ended; nothing was stored")


def unexpected(error: Exception, request_id: str) -> Response:
    """Log an error that no handler took, and return its answer: 503 for an outage, else 500."""
    if isinstance(error, errors.DatabaseRefusedError):
        _log.error("%s", error)
        # Not 503, which clients try again.
        return problem(500, str(error))
    if not is_outage(error):
        _log.error("a request met an unexpected error", exc_info=error)
        return problem(
            500, f"the service failed unexpectedly; its log has the details, under {request_id}"
        )
    _log.warning("the store failed: %s", cause(error))
    if isinstance(error, OSError):
        return problem(503, "the service's disk is full; try again when there is room")
    return problem(503, "the database cannot be reached or cannot write; try again shortly")


def install(app: FastAPI) -> None:
    """Map exceptions to statuses. The outermost middleware hands all others to `unexpected`."""
    app.add_exception_handler(errors.QuakecastError, _ours)
    app.add_exception_handler(RequestValidationError, _invalid)
    app.add_exception_handler(HTTPException, _http)
    app.add_exception_handler(ClientDisconnect, _cut_off)
