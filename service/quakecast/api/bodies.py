"""A request's body as a file on disk: raw or multipart, plain or gzip."""

import gzip
import zlib
from pathlib import Path

from fastapi import HTTPException, Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.readers import ReadLimits

_BLOCK_BYTES = 1 << 20
_GZIP = ("gzip", "x-gzip")
_HOW = "send one file, as `curl -F file=@catalog.csv` does, and any options in the query"


def check_headers(request: Request, limits: ReadLimits) -> None:
    """Refuse a body by what its headers say, before any of it is read."""
    if _encoding(request) not in ("", "identity", *_GZIP):
        raise HTTPException(
            415, f"Content-Encoding {quoted(_encoding(request))} is not read; use gzip or none"
        )
    length = request.headers.get("content-length", "")
    if length.isdecimal() and int(length) > limits.max_bytes:
        raise too_large(limits.max_bytes)


async def receive(request: Request, path: Path, limits: ReadLimits) -> None:
    """Write the body to a file as it comes, so that it is never held in memory."""
    with path.open("wb") as file:
        async for part in request.stream():
            if file.tell() + len(part) > limits.max_bytes:
                raise too_large(limits.max_bytes)
            file.write(part)


def unwrap(request: Request, body: Path, limits: ReadLimits) -> Path:
    """Return the catalog file in a received body. The readers undo the gzip of a raw one."""
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() != b"multipart/form-data":
        return body
    if not (boundary := parameters.get(b"boundary")):
        raise InputError(f"the multipart Content-Type has no boundary; {_HOW}")
    try:
        return _only_part(body, boundary, _encoding(request) in _GZIP, limits)
    except FormParserError:
        raise InputError(f"the multipart body is malformed; {_HOW}") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the body is not the gzip that its Content-Encoding states") from None


def _only_part(body: Path, boundary: bytes, packed: bool, limits: ReadLimits) -> Path:
    path = body.with_name("part")
    seen: set[str] = set()

    def on_part_begin() -> None:
        if "part" in seen:
            raise InputError(f"the form has more than one part; {_HOW}")
        seen.add("part")

    def on_part_data(data: bytes, start: int, end: int) -> None:
        part.write(data[start:end])

    with gzip.open(body) if packed else body.open("rb") as form, path.open("wb") as part:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": on_part_begin,
                "on_part_data": on_part_data,
                "on_end": lambda: seen.add("end"),
            },
        )
        while block := form.read(_BLOCK_BYTES):
            if form.tell() > limits.max_bytes:
                raise too_large(limits.max_bytes)
            parser.write(block)
    # A form cut off between two rows would otherwise pass for a shorter catalog.
    if seen != {"part", "end"}:
        raise InputError(f"the multipart body is empty or cut short; {_HOW}")
    return path


def _encoding(request: Request) -> str:
    return request.headers.get("content-encoding", "").strip().lower()


def too_large(limit_bytes: int) -> TooLargeError:
    """Return the refusal of a file that is over the limit."""
    return TooLargeError(
        f"the body is over the limit of {limit_bytes:,} bytes; split the file, or pack it with gzip"
    )
