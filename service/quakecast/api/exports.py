"""Answers that take much time or memory to make, with a bound on how much is under way.

They are made on a few threads of their own, so the threads that answer small requests stay free.
One that is long is sent piece by piece. A request that must wait holds no thread and no memory.
"""

import logging
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager

import anyio
from anyio.to_thread import run_sync
from fastapi import Request, Response
from starlette.types import Message, Receive, Scope, Send

# A longer answer is streamed, and never kept.
MAX_WHOLE_BYTES = 24_000_000
# What all streams together may hold of the data that they are made from, and a piece's own cost.
MAX_HELD_BYTES, _PIECE_BYTES = 256_000_000, 8_000_000
# Whole answers from no more data than this do not queue behind those from more.
_LIGHT_BYTES = 32_000_000
# A client that takes nothing for this long is cut off, so that it keeps no one else waiting.
STALL_SECONDS = 60.0
# The server copies what it cannot send at once, for each client.
SLICE_BYTES = 2_000_000

Pieces = Callable[[], Iterator[bytes]]
Keep = Callable[[Callable[[], bytes | None]], bytes | None]

_log = logging.getLogger(__name__)


class Exports:
    """One API process's room for exports."""

    def __init__(self) -> None:
        self.light_threads, self.heavy_threads = anyio.CapacityLimiter(2), anyio.CapacityLimiter(1)
        self.stream_threads = anyio.CapacityLimiter(1)
        self.held_bytes = 0
        self._freed: anyio.Event | None = None

    @asynccontextmanager
    async def holding(self, size_bytes: int) -> AsyncIterator[None]:
        """Wait for room. What is larger than all of it goes alone."""
        while self.held_bytes and self.held_bytes + size_bytes > MAX_HELD_BYTES:
            self._freed = self._freed or anyio.Event()
            await self._freed.wait()
        self.held_bytes += size_bytes
        try:
            yield
        finally:
            self.held_bytes -= size_bytes
            freed, self._freed = self._freed, None
            if freed:
                freed.set()

    async def in_turn(self, pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
        """Make a stream's pieces, taking turns with all other streams."""
        while (piece := await run_sync(_next, pieces, limiter=self.stream_threads)) is not None:
            yield piece


def _next(pieces: Iterator[bytes]) -> bytes | None:
    return next(pieces, None)


def exports_of(request: Request) -> Exports:
    exports: Exports = request.app.state.exports
    return exports


class Export(Response):
    """An answer that is made only once there is room. `pieces` may refuse before its first piece.

    `held_bytes` is what `pieces` loads, if that is known. `keep` memoises the whole body, which is
    None if it is too long.
    """

    def __init__(
        self,
        pieces: Pieces,
        media_type: str,
        headers: Mapping[str, str] | None = None,
        held_bytes: int = _LIGHT_BYTES,
        keep: Keep = lambda make: make(),
    ) -> None:
        super().__init__(None, 200, headers, media_type)
        del self.headers["content-length"]
        self._pieces, self._held_bytes, self._keep = pieces, held_bytes, keep

    def _whole(self) -> bytes | None:
        parts, size = [], 0
        for piece in self._pieces():
            parts.append(piece)
            if (size := size + len(piece)) > MAX_WHOLE_BYTES:
                return None
        return b"".join(parts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        exports = exports_of(request)

        async def send_soon(message: Message) -> None:
            with anyio.fail_after(STALL_SECONDS):
                await send(message)

        async def start() -> None:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})

        async def send_body(body: bytes) -> None:
            for first in range(0, len(body), SLICE_BYTES):
                part = body[first : first + SLICE_BYTES]
                await send_soon({"type": "http.response.body", "body": part, "more_body": True})

        threads = (
            exports.heavy_threads if self._held_bytes > _LIGHT_BYTES else exports.light_threads
        )
        whole = await run_sync(self._keep, self._whole, limiter=threads)
        if whole is not None:
            self.headers["content-length"] = str(len(whole))
        try:
            if request.method == "HEAD":
                await start()
            elif whole is not None:
                await start()
                await send_body(whole)
            else:
                async with exports.holding(self._held_bytes + _PIECE_BYTES):
                    if await request.is_disconnected():
                        return
                    pieces = await run_sync(self._pieces, limiter=exports.stream_threads)
                    await start()
                    async for piece in exports.in_turn(pieces):
                        if await request.is_disconnected():
                            return
                        await send_body(piece)
            await send_soon({"type": "http.response.body"})
        except TimeoutError:
            _log.warning("an export was cut off, as its client stopped reading")
