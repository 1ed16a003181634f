"""A cache of parsed URLs. Without it, a poll whose answer is cached costs about 40% more CPU.

Only the parsed question is kept, never its answer. Access is checked before any route, as ever.
"""

from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from quakecast.api.cache import Question, memory_of
from quakecast.queries.byte_cache import Miss

_QUESTION_BYTES = 2000


def _key(request: Request) -> Hashable:
    return "question", request.scope["path"], request.scope["query_string"]


async def ask(request: Request, name: str, question: Question) -> Response:
    """Answer a question about a model, and keep it for the next request with this URL."""
    memory_of(request).small.put(_key(request), (name, question), _QUESTION_BYTES)
    return await memory_of(request).answer(request, name, question)


class RepeatedRoute(APIRoute):
    """A route that goes straight to the question of a URL that its function has seen."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        parse_and_answer = super().get_route_handler()
        hints = get_type_hints(self.endpoint)
        is_plain = hints.keys() == {"name", "place", "request", "return"}
        place_type: type[BaseModel] | None = hints["place"] if is_plain else None

        async def parse(request: Request) -> Response:
            """A new place is a new URL, and FastAPI's way to its one query model is slow."""
            name, place = request.path_params["name"], None
            # Whatever is wrong is left for FastAPI to word.
            if place_type and memory_of(request).knows(name):
                with suppress(ValidationError):
                    place = place_type.model_validate(dict(request.query_params.multi_items()))
            if place is None:
                return await parse_and_answer(request)
            answer: Response = await self.endpoint(name=name, place=place, request=request)
            return answer

        async def handle(request: Request) -> Response:
            try:
                name, question = memory_of(request).small.peek(_key(request))
            except Miss:
                return await parse(request)
            return await memory_of(request).answer(request, name, question)

        return handle
