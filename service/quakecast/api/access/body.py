"""Limits on a request's body, applied before a route can hold or parse it."""

from fastapi.concurrency import run_in_threadpool
from starlette.types import Message, Receive

from quakecast.api.access.json_limits import check_json
from quakecast.api.access.refusal import Refusal
from quakecast.api.bodies import too_large
from quakecast.settings import Settings

_QUICK_BYTES = 20_000


def check_length(headers: dict[bytes, bytes], takes_file: bool, settings: Settings) -> int:
    """Refuse a body by its stated length, before any of it is read, or return its limit."""
    length = headers.get(b"content-length", b"")
    limit = settings.read_limits.max_bytes if takes_file else settings.max_json_bytes
    if length.isdigit() and float(length) > limit:
        raise Refusal(413, str(too_large(limit))) if takes_file else _json_too_large(limit)
    return limit


def capped(receive: Receive, limit_bytes: int) -> Receive:
    """Return a stream that fails once it has passed a limit, whatever length was stated."""
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit_bytes:
            raise too_large(limit_bytes)
        return message

    return counting


async def checked(receive: Receive, headers: dict[bytes, bytes], settings: Settings) -> Receive:
    """Read and check a body that is not a file, and return a stream that gives it again."""
    body, more = bytearray(), True
    while more:
        message = await receive()
        if message["type"] != "http.request":
            raise Refusal(400, "the connection closed before the body ended; nothing was stored")
        part, more = message.get("body", b""), message.get("more_body", False)
        if len(body) + len(part) > settings.max_json_bytes:
            raise _json_too_large(settings.max_json_bytes)
        body += part
    whole = bytes(body)
    if whole and b"json" in headers.get(b"content-type", b"json").lower():
        if len(whole) < _QUICK_BYTES:
            check_json(whole, settings)
        else:
            await run_in_threadpool(check_json, whole, settings)
    waiting: list[Message] = [{"type": "http.request", "body": whole}]

    async def again() -> Message:
        return waiting.pop() if waiting else await receive()

    return again


def _json_too_large(limit: int) -> Refusal:
    return Refusal(
        413,
        f"the body is over the limit (max_json_bytes) of {limit:,} bytes; shorten it, or if it is "
        "a catalog, send it to POST /v1/catalogs/{name}/events",
    )
