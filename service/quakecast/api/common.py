"""What the routes share: the service, JSON answers and paging."""

import base64
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar

import orjson
from fastapi import Depends, Path, Request, Response
from pydantic import Field, TypeAdapter

from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name
from quakecast.core.time import Period, Time
from quakecast.jobs.service import Service
from quakecast.store.keys import Key

MAX_PER_PAGE = 100_000
# For a route's `openapi_extra`. Without one, GET needs the scope read and all else needs write.
ADMIN_ONLY, OPEN_TO_ALL = {"x-scope": "admin"}, {"x-scope": "open"}
READ_ONLY = {"x-scope": "read"}


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> Key:
    caller: Key = request.state.caller
    return caller


ServiceDep = Annotated[Service, Depends(_service)]
# Not for a route that is open to all, whose caller is never looked up.
CallerDep = Annotated[Key, Depends(_caller)]
NameInPath = Annotated[Name, Path(examples=["kuril"])]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Int64 = Annotated[int, Field(gt=-(2**63), lt=2**63)]
# The shapes of cursors.
TimeAndId = tuple[Int64, Annotated[str, Field(pattern=r"^[^\x00]*$")]]
TimeAndCount = tuple[Int64, Count]
_Item = TypeVar("_Item")


def json_response(body: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Encode an answer directly. A route's `response_model` only documents it."""
    return Response(orjson.dumps(body), status, headers, "application/json")


class Paging(Frozen):
    """A page of a list. Follow the answer's `next`, a path with its query, until it is null."""

    max_size: ClassVar[int] = MAX_PER_PAGE

    limit: int = Field(default=1000, ge=1, description=f"A page holds at most {MAX_PER_PAGE}.")
    cursor: str | None = Field(default=None, max_length=2000, description="Set by `next`.")

    @property
    def size(self) -> int:
        """The number of items in a full page."""
        return min(self.limit, self.max_size)

    def position(self, shape: Any) -> Any:
        """Decode the cursor, which is the sort key of the last item of the page before."""
        if self.cursor is None:
            return None
        try:
            return TypeAdapter(shape).validate_json(base64.urlsafe_b64decode(self.cursor + "=="))
        except ValueError:
            raise InputError(
                "the cursor is damaged; follow `next` exactly as it was given"
            ) from None

    def cut(
        self, request: Request, found: list[_Item], position: Callable[[_Item], object]
    ) -> tuple[list[_Item], str | None]:
        """Return a page and the link to the next, from a query for `size + 1` items."""
        page = found[: self.size]
        return page, next_link(request, position(page[-1])) if found[self.size :] else None


def next_link(request: Request, position: object, **pinned: object) -> str:
    """Return the path of the page that follows a position."""
    cursor = base64.urlsafe_b64encode(orjson.dumps(position)).decode().rstrip("=")
    url = request.url.include_query_params(cursor=cursor, **pinned)
    return f"{url.path}?{url.query}"


class Between(Frozen):
    """A span of time, open at an end that is not given."""

    start: Time | None = None
    end: Time | None = None

    def period(self) -> Period:
        """Return the span."""
        start_us = -(2**62) if self.start is None else self.start
        return Period(start_us, 2**62 if self.end is None else self.end)
