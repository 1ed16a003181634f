"""Limits on a request's body, applied before a route can hold or parse it."""

import json
import math
import re
from typing import Any

from fastapi.concurrency import run_in_threadpool
from starlette.types import Message, Receive

from quakecast.api.access.refusal import Refusal
from quakecast.api.bodies import too_large
from quakecast.core.errors import InputError
from quakecast.core.frozen import describe_finding
from quakecast.settings import Settings

# PostgreSQL cannot store the first, and UTF-8 cannot hold half of a surrogate pair.
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")
_QUICK_BYTES = 20_000


def check_length(headers: dict[bytes, bytes], takes_file: bool, settings: Settings) -> None:
    """Refuse a body by its stated length, before any of it is read."""
    length = headers.get(b"content-length", b"")
    limit = settings.read_limits.max_bytes if takes_file else settings.max_json_bytes
    if length.isdigit() and float(length) > limit:
        raise Refusal(413, str(too_large(limit))) if takes_file else _json_too_large(limit)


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
            _check_json(whole, settings)
        else:
            await run_in_threadpool(_check_json, whole, settings)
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


def _too_deep(limit: int) -> Refusal:
    return Refusal(
        422, f"the JSON is nested deeper than the limit (max_json_nesting) of {limit}; flatten it"
    )


def _check_json(body: bytes, settings: Settings) -> None:
    try:
        value = json.loads(body)
    except json.JSONDecodeError:
        # The route says where the fault is.
        return
    except RecursionError:
        raise _too_deep(settings.max_json_nesting) from None
    except UnicodeDecodeError:
        raise Refusal(422, "the body is not JSON: send it as UTF-8, uncompressed") from None
    except ValueError:
        raise Refusal(422, "the body holds a number with thousands of digits; round it") from None
    _check_value(value, (), settings)


def _check_value(value: Any, where: tuple[int | str, ...], settings: Settings) -> None:
    """Refuse what is too large, and what could be parsed but never stored or sent back."""
    fault = None
    if isinstance(value, dict | list):
        if len(where) >= settings.max_json_nesting:
            raise _too_deep(settings.max_json_nesting)
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(name, str):
                _check_value(name, where, settings)
            _check_value(item, (*where, name), settings)
        if isinstance(value, dict) and value.get("type") in ("Polygon", "MultiPolygon"):
            # Here, since a region's validity is costly to test and is tested as it is parsed.
            try:
                settings.limits.check_polygon(value.get("coordinates"))
            except InputError as error:
                fault = str(error)
    elif isinstance(value, str) and _NOT_TEXT.search(value):
        fault = "text must not hold the control character NUL, or half a surrogate pair"
    elif isinstance(value, float) and not math.isfinite(value):
        fault = "must be a finite number"
    elif isinstance(value, int) and abs(value) >= 2**63:
        fault = "a whole number must be below 2^63 in size"
    if fault:
        raise Refusal(422, describe_finding(where or ("body",), fault))
