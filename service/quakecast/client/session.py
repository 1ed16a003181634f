"""HTTP for the client: the address, the key, retries, and errors in the server's words."""

import json
import os
import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from quakecast.core.errors import InputError, QuakecastError, quoted
from quakecast.core.retry_after import retry_after_seconds
from quakecast.version import __version__

DEFAULT_URL = "http://127.0.0.1:8000"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_PASSING = (502, 503, 504)
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 10.0


class ServerError(QuakecastError):
    """The server refused a request or could not be reached, or a job did not succeed.

    `detail` is the server's own message. `status` is the HTTP status of a refusal, or else None.
    """

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.detail, self.status = detail, status


def _plain(value: Any) -> Any:
    """Return what JSON can hold for a time, a shape or an array."""
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "__geo_interface__"):
        return value.__geo_interface__
    if hasattr(value, "dtype"):
        is_time = value.dtype.kind == "M"
        return (value.astype("datetime64[us]").astype(str) if is_time else value).tolist()
    if isinstance(value, range):
        return list(value)
    raise InputError(f"a {type(value).__name__} cannot be sent; give text, numbers or lists")


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | int | float):
        return str(value)
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return _text(_plain(value))


def path_of(*parts: Any) -> str:
    """Return a path under /v1 in which no name can lead to another route."""
    texts = [_text(part) for part in parts]
    for text in texts:
        if text in ("", ".", "..") or "/" in text:
            raise InputError(f"{quoted(text)} is not a usable name, id or time")
    return "/v1/" + "/".join(quote(text, safe=":", errors="replace") for text in texts)


def _address(url: str) -> httpx.URL:
    # The address of the API itself is as likely to be given as that of the server.
    with suppress(httpx.InvalidURL):
        address = httpx.URL(url.strip().rstrip("/").removesuffix("/v1"))
        if address.scheme in ("http", "https") and address.host:
            return address
    raise InputError(f"the server's address must look like {DEFAULT_URL}; check QUAKECAST_URL")


class Session:
    """Requests to one server. Redirects are not followed, so the key goes nowhere else."""

    def __init__(
        self, url: str | None, api_key: str | None, timeout_seconds: float, retry_seconds: float
    ) -> None:
        address = _address(url or os.environ.get("QUAKECAST_URL") or DEFAULT_URL)
        key = (os.environ.get("QUAKECAST_API_KEY", "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError("the API key holds a character that no key has; copy it again")
        headers = {"User-Agent": f"quakecast/{__version__}"}
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds, self._has_answered = retry_seconds, False
        self._http = httpx.Client(
            base_url=address,
            headers=headers | ({"Authorization": f"Bearer {key}"} if key else {}),
            timeout=httpx.Timeout(timeout_seconds, connect=min(10.0, timeout_seconds)),
            # A proxy cannot reach this machine's own loopback.
            trust_env=address.host not in _LOOPBACK,
        )

    def send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        body: Any = None,
        headers: Mapping[str, str] | None = None,
        repeatable: bool = False,
        stream: bool = False,
    ) -> httpx.Response:
        """Return a successful answer. The body is bytes, a file's path, or a value for JSON.

        A request that may have been carried out is sent again only if that is harmless. The
        caller reads and closes the answer to a `stream`.
        """
        if not path.startswith("/") or path.startswith("//"):
            raise InputError(f"{quoted(path)} is not a path; give one such as /v1/models")
        query = {name: _text(value) for name, value in (params or {}).items() if value is not None}
        url = httpx.URL(path).copy_merge_params(query) if query else httpx.URL(path)
        if body is not None and not isinstance(body, bytes | Path):
            body = json.dumps(body, default=_plain).encode()
            headers = {"Content-Type": "application/json", **(headers or {})}
        repeatable = repeatable or method.upper() in ("GET", "HEAD", "PUT")
        deadline, pause_seconds = time.monotonic() + self._retry_seconds, _FIRST_PAUSE_SECONDS
        while True:
            try:
                with body.open("rb") if isinstance(body, Path) else nullcontext(body) as content:
                    request = self._http.build_request(
                        method, url, content=content, headers=headers
                    )
                    response = self._http.send(request, stream=stream)
                    if not response.is_success:
                        response.read()
            except httpx.RequestError as cause:
                error = ServerError(
                    f"no answer from {self.url} ({str(cause) or type(cause).__name__}); "
                    "start the server with `quakecast serve`, or set QUAKECAST_URL to its address"
                )
                # A server that has never answered is more likely misnamed than restarting.
                again, wait_seconds = repeatable and self._has_answered, pause_seconds
            else:
                self._has_answered = True
                if response.is_success:
                    return response
                error = ServerError(self._detail(response), response.status_code)
                again = error.status == 429 or (repeatable and error.status in _PASSING)
                header = response.headers.get("retry-after", "")
                wait_seconds = max(pause_seconds, retry_after_seconds(header, time.time()))
            if not again or time.monotonic() + wait_seconds > deadline:
                raise error
            time.sleep(wait_seconds)
            pause_seconds = min(2 * pause_seconds, _LONGEST_PAUSE_SECONDS)

    def read(self, method: str, path: str, **options: Any) -> Any:
        """Return the JSON of a successful answer, or None if it has no body."""
        response = self.send(method, path, **options)
        try:
            return response.json() if response.content else None
        except ValueError:
            raise ServerError(
                f"the answer from {self.url} is not JSON; check that this is a Quakecast server, "
                "and ask for other formats with `download`"
            ) from None

    def _detail(self, response: httpx.Response) -> str:
        with suppress(ValueError, KeyError, TypeError):
            return str(response.json()["detail"])
        said = f"{self.url} answered {response.status_code} {response.reason_phrase}"
        if "location" in response.headers:
            return f"{said} to {quoted(response.headers['location'], 200)}; use that server"
        return f"{said}: {quoted(response.text, 200)}"

    def close(self) -> None:
        """Close the connections."""
        self._http.close()
