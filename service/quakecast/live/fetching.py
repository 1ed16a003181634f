"""One HTTP request to a feed's service.

The address may hold secrets, and services echo it. So no message here holds an address, a part of
an answer or a library's own words.
"""

import asyncio
import logging
import ssl
from collections.abc import Mapping
from contextvars import ContextVar
from functools import cache
from http import HTTPStatus

import httpx

from quakecast.core.errors import QuakecastError
from quakecast.core.retry_after import retry_after_seconds
from quakecast.core.time import SECOND_US, now_us
from quakecast.settings import Settings
from quakecast.version import __version__

_MAX_REDIRECTS = 3
_MAX_WAIT_SECONDS = 86_400.0
_fetching = ContextVar("fetching", default=False)
for _name in ("httpx", "httpcore.http11", "httpcore.connection", "httpcore.proxy"):
    logging.getLogger(_name).addFilter(lambda _: not _fetching.get())


class FeedError(QuakecastError):
    """A poll cannot go on. `wait_seconds` is how long the service asked to be left alone."""

    def __init__(self, message: str, wait_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


class Refused(FeedError):
    """The service will not take this query, but may take a smaller or a plainer one."""


class TooSlow(FeedError):
    """The service did not answer in time, but may answer a smaller query."""


class RateLimited(FeedError):
    """The service answered 429."""


class Silent(FeedError):
    """The service answers, but lists too little to be believed."""


def fetch(address: str, parameters: Mapping[str, object], settings: Settings) -> bytes | None:
    """Return the answer to a query, or None if the service says that no event matches."""
    seconds, token = settings.feed_timeout_seconds, _fetching.set(True)
    try:
        url = httpx.URL(address)
        path = url.path.rstrip("/").removesuffix("/query") or "/fdsnws/event/1"
        url = url.copy_with(path=f"{path}/query").copy_merge_params(
            {name: str(value) for name, value in parameters.items()}
        )
        # A limit on each read would let a service that drips its answer hold us for ever.
        return asyncio.run(asyncio.wait_for(_get(url, settings.feed_max_bytes), seconds))
    except TimeoutError:
        raise TooSlow(f"the service gave no whole answer within {seconds:g} s") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        raise FeedError(
            f"the service cannot be reached, or broke off ({type(error).__name__}); "
            "if this lasts, check the feed's url"
        ) from None
    finally:
        _fetching.reset(token)


async def _get(url: httpx.URL, most_bytes: int) -> bytes | None:
    async with httpx.AsyncClient(
        headers={"User-Agent": f"quakecast/{__version__}"},
        timeout=None,
        # A proxy cannot reach this machine's own services.
        trust_env=url.host not in ("127.0.0.1", "::1", "localhost"),
        verify=_certificates(),
    ) as client:
        for _ in range(1 + _MAX_REDIRECTS):
            async with client.stream("GET", url) as response:
                if not response.has_redirect_location:
                    return await _body(response, most_bytes)
                url = _redirected(url, response.headers["location"])
    raise FeedError("the service redirects again and again; check the feed's url")


@cache
def _certificates() -> ssl.SSLContext:
    # Reading them takes longer than most requests.
    return httpx.create_ssl_context()


def _redirected(url: httpx.URL, location: str) -> httpx.URL:
    target = url.join(location)
    same_port = target.port == url.port
    secure = target.scheme == url.scheme or (target.scheme == "https" and url.port is None)
    if not (target.host == url.host and same_port and secure):
        raise FeedError(
            "the service redirects to another host, port or scheme, which is not followed; "
            "if you trust that address, make it the feed's url"
        )
    return target.copy_with(userinfo=url.userinfo)


async def _body(response: httpx.Response, most_bytes: int) -> bytes | None:
    status = response.status_code
    if status == HTTPStatus.NO_CONTENT:
        return None
    if status != HTTPStatus.OK:
        seconds = retry_after_seconds(response.headers.get("retry-after", ""), now_us() / SECOND_US)
        raise _failure(status, min(seconds, _MAX_WAIT_SECONDS))
    body = bytearray()
    async for piece in response.aiter_bytes():
        body += piece
        if len(body) > most_bytes:
            raise Refused(f"the answer is over the limit (feed_max_bytes) of {most_bytes:,} bytes")
    return bytes(body)


def _failure(status: int, wait_seconds: float) -> FeedError:
    said = f"the service answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
    if wait_seconds:
        said += f", and asked for a pause of {wait_seconds:.0f} s"
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return RateLimited(said, wait_seconds)
    if wait_seconds:
        return FeedError(said, wait_seconds)
    if status in (400, 413, 422, 501):
        return Refused(f"{said}; check the feed's url and page_size")
    if status == HTTPStatus.GATEWAY_TIMEOUT:
        return TooSlow(said)
    if status in (401, 403):
        return FeedError(f"{said}; check the password or the token in the feed's url")
    if status == HTTPStatus.NOT_FOUND:
        return FeedError(f"{said}; the feed's url should end in /fdsnws/event/1")
    return FeedError(said)
