"""Recording a write with its key's name: before it runs, so that no crash can hide one."""

import logging
from urllib.parse import quote

from fastapi.concurrency import run_in_threadpool
from starlette.types import Message, Scope, Send

from quakecast.api.access.refusal import database_down
from quakecast.store import writes
from quakecast.store.database import Database
from quakecast.store.keys import redact

_MAX_CHARS = 2000

_log = logging.getLogger(__name__)


def _target_of(scope: Scope) -> str:
    """Return a request's path and query, as ASCII that holds no key."""
    query = quote(scope["query_string"], safe="%&=+,:/")
    return redact(quote(scope["path"], errors="replace") + (f"?{query}" if query else ""))


async def recorded(database: Database, key_name: str, scope: Scope, send: Send) -> Send:
    """Record a request, and return a `send` that adds how it was answered."""

    def begin() -> int:
        path, request_id = _target_of(scope)[:_MAX_CHARS], scope["state"].get("request_id")
        with database.write() as connection:
            return writes.begin(connection, key_name, scope["method"], path, request_id)

    def end(start: Message) -> None:
        location = dict(start.get("headers", ())).get(b"location", b"").decode("latin-1")
        try:
            with database.write() as connection:
                writes.end(connection, entry, start["status"], redact(location) or None)
        except Exception as error:
            # The write itself is done, and its caller must still hear so.
            _log.warning("a write's status was not recorded (%s)", type(error).__name__)

    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            await run_in_threadpool(end, message)
        await send(message)

    try:
        entry = await run_in_threadpool(begin)
    except Exception as error:
        _log.warning("a write cannot be recorded, so it is refused (%s)", type(error).__name__)
        raise database_down(error) from None
    return sending
