"""Cache invalidation in an API process.

Nothing expires by time. Every request compares the cache versions of its model and catalogs with
the store's, so a change made through any process shows in the next answer of all of them.
"""

from collections.abc import Callable
from contextlib import suppress

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from quakecast.api.freshness import version_reader
from quakecast.queries.byte_cache import Miss
from quakecast.queries.model_view import MAX_SPANS, Caches, ModelState, ModelView
from quakecast.store.database import Database

Question = Callable[[ModelView, Request], Response]


class Memory(Caches):
    def __init__(self, database: Database, capacity_bytes: int) -> None:
        super().__init__(database, capacity_bytes)
        self._versions = version_reader(database)

    def knows(self, name: str) -> bool:
        """Return whether a model of this name has been read, and so whether the name is valid."""
        with suppress(Miss):
            return bool(self.small.peek(("view", name)))
        return False

    async def answer(
        self, request: Request, name: str, question: Question, on_thread: bool = False
    ) -> Response:
        """Answer on a model as it is now: on the event loop, or after any miss on a thread."""
        try:
            state: ModelState = self.small.peek(("view", name))
        except Miss:
            return await run_in_threadpool(self._anew, request, name, question)
        if await self._versions.read(state.subjects) != state.versions:
            return await run_in_threadpool(self._anew, request, name, question)
        if not on_thread:
            with suppress(Miss):
                return question(ModelView(self, state, may_wait=False), request)
        return await run_in_threadpool(question, ModelView(self, state, may_wait=True), request)

    def _anew(self, request: Request, name: str, question: Question) -> Response:
        with self.database.read() as connection:
            state = ModelState.read(connection, name)
        self.small.put(("view", name), state, extra_bytes=MAX_SPANS * 128)
        return question(ModelView(self, state, may_wait=True), request)


def memory_of(request: Request) -> Memory:
    memory: Memory = request.app.state.memory
    return memory
