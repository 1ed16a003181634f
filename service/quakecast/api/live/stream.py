"""The list of changes as server-sent events."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Annotated

import orjson
from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from quakecast.api.common import ServiceDep
from quakecast.api.live.changes import ChangePage, ChangeQuery, read_changes
from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError
from quakecast.store import changes
from quakecast.store.database import Database
from quakecast.store.outages import is_outage

router = APIRouter(prefix="/changes", tags=["unattended"])

_LOOK_SECONDS, _KEEP_ALIVE_SECONDS = 0.25, 15.0
_EVENT = {"type": "object", "properties": {"id": {"type": "string"}, "data": {"type": "string"}}}
_RESPONSES: dict[int | str, Json] = {200: {"content": {"text/event-stream": {"schema": _EVENT}}}}


class Listeners:
    """A process's open streams. They share one look at the store, which holds no connection."""

    def __init__(self, database: Database) -> None:
        self.count = 0
        # Set by the server, whose shutdown would otherwise wait for every stream.
        self.stopping: Callable[[], bool] = lambda: False
        self._database, self._last_id, self._next_look = database, 0, -math.inf

    async def last_id(self) -> int:
        if time.monotonic() >= self._next_look:
            self._next_look = math.inf
            try:
                self._last_id = await run_in_threadpool(self._read)
            finally:
                self._next_look = time.monotonic() + _LOOK_SECONDS
        return self._last_id

    def _read(self) -> int:
        with self._database.read() as connection:
            return changes.last_id(connection)


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            scope["app"].state.listeners.count -= 1


@router.get("/stream", response_class=_EventStream, responses=_RESPONSES)
async def stream_changes(
    query: Annotated[ChangeQuery, Query()],
    request: Request,
    service: ServiceDep,
    last_event_id: Annotated[
        str | None,
        Header(alias="Last-Event-ID", pattern=r"^[0-9]{0,18}$", description="Overrides `cursor`."),
    ] = None,
) -> StreamingResponse:
    """Send each change as an event whose `data` is that of /v1/changes and whose id is a cursor."""
    listeners: Listeners = request.app.state.listeners
    cursor = last_event_id or query.cursor
    first = await run_in_threadpool(read_changes, request, service, query, cursor)
    if listeners.count >= (limit := service.settings.max_listeners):
        raise HTTPException(
            503,
            f"this process has {limit:,} listeners, which is its limit (max_listeners); try again "
            "later, or poll /v1/changes",
        )
    listeners.count += 1
    headers = {"Cache-Control": "private, no-cache", "X-Accel-Buffering": "no"}
    headers["Quakecast-Cursor"] = str(first.after)
    return _EventStream(_events(request, service, query, first), headers=headers)


async def _events(
    request: Request, service: ServiceDep, query: ChangeQuery, page: ChangePage
) -> AsyncIterator[bytes]:
    listeners: Listeners = request.app.state.listeners
    spoke = started = time.monotonic()
    cursor, news = page.cursor, page.changes
    yield b": listening\n\n"
    # The model that was asked for may be deleted, and a listener that comes back is then told so.
    with suppress(NotFoundError):
        while True:
            for position, change in news.items():
                yield b"id: %d\ndata: %s\n\n" % (position, orjson.dumps(change))
            if time.monotonic() - spoke >= _KEEP_ALIVE_SECONDS:
                # An id with no data is no event, but moves the place from which a browser resumes.
                spoke = time.monotonic()
                yield b": keep-alive\nid: %d\n\n" % cursor
            if not page.more:
                await asyncio.sleep(_LOOK_SECONDS)
            is_over = time.monotonic() - started >= service.settings.stream_seconds
            if is_over or listeners.stopping() or not await request.state.still_admitted():
                break
            news = {}
            try:
                if page.more or await listeners.last_id() > cursor:
                    page = await run_in_threadpool(read_changes, request, service, query, cursor)
                    cursor, news = page.cursor, page.changes
            except Exception as error:
                if not is_outage(error):
                    raise
                break
    yield b"id: %d\n\n" % cursor
