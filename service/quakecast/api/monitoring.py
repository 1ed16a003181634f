"""Request ids, the request log and the count of requests."""

import logging
import os
import re
import time
from functools import cache

from fastapi import FastAPI
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quakecast import logs
from quakecast.api import metrics, problems

_HEADER = b"x-request-id"
_USABLE_ID = re.compile(rb"[\w.-]{1,64}")
_JOB = re.compile(r"/v1/jobs/([0-9a-f]{32})")
_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
_PROBES = frozenset(("/v1/health", "/v1/ready", "/metrics"))
_BUCKETS_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)

_log = logging.getLogger("quakecast.requests")


def _request_id(scope: Scope) -> str:
    for name, value in scope["headers"]:
        if name == _HEADER and _USABLE_ID.fullmatch(value):
            return logs.masked(value.decode())
    return os.urandom(8).hex()


class _Watch:
    """Plain ASGI, as Starlette's base class would cost more than a cached answer does."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        answered = Counter(
            "quakecast_http_requests",
            "Requests that this process has answered.",
            ("method", "route", "status"),
            registry=registry,
        )
        seconds = Histogram(
            "quakecast_http_request_duration_seconds",
            "Time from a request's head to its answer's end.",
            ("method", "route"),
            registry=registry,
            buckets=_BUCKETS_SECONDS,
        )
        self._answered, self._seconds = cache(answered.labels), cache(seconds.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, request_id = time.perf_counter(), _request_id(scope)
        scope.setdefault("state", {})["request_id"] = request_id
        head: Message = {}

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                # A new list, as a cached answer sends the same one each time.
                headers = [*message.get("headers", ()), (_HEADER, request_id.encode())]
                head.update(message, headers=headers)
                message = head
            await send(message)

        with logs.about(request_id=request_id):
            try:
                await self._app(scope, receive, send_with_id)
            except Exception as error:
                answer = problems.unexpected(error, request_id)
                if head:
                    # The server now cuts the connection, so that half an answer looks like none.
                    raise
                await answer(scope, receive, send_with_id)
            finally:
                self._record(scope, head, time.perf_counter() - started)

    def _record(self, scope: Scope, head: Message, seconds: float) -> None:
        status, path = head.get("status", 499), scope["path"]
        # Labels come from fixed sets: a client must not be able to make new series.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "name", None) or "other"
        self._answered(method, route, status).inc()
        self._seconds(method, route).observe(seconds)
        level = logging.DEBUG if path in _PROBES and status < 400 else logging.INFO
        if not _log.isEnabledFor(level):
            return
        # The query is left out, as it may hold a key.
        fields = {"method": method, "path": logs.masked(path[:300]), "status": status}
        fields["duration_ms"] = round(seconds * 1000, 2)
        if key_name := scope["state"].get("key_name"):
            fields["key"] = key_name
        if method == "POST":
            path = dict(head.get("headers", ())).get(b"location", b"").decode("latin-1") or path
        if job := _JOB.match(path):
            fields["job_id"] = job[1]
        # `log` would first search the stack for this line, which no format shows.
        extra = {"fields": fields}
        _log.handle(_log.makeRecord(_log.name, level, "", 0, "request", (), None, extra=extra))


def install(app: FastAPI) -> None:
    """Watch every request. Called last, so that refusals by other middleware are seen too."""
    registry = app.state.metrics = CollectorRegistry()
    ProcessCollector(registry=registry)
    app.include_router(metrics.router, responses=problems.RESPONSES)
    app.add_middleware(_Watch, registry=registry)
