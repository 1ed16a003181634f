"""Who the caller is, and who wrote what."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from quakecast.api.common import ADMIN_ONLY, CallerDep, Int64, Paging, ServiceDep, json_response
from quakecast.api.schemas import Answer, Paged
from quakecast.core.names import Name
from quakecast.store import writes
from quakecast.store.keys import NO_KEY

router = APIRouter(tags=["access"])


class Access(Answer):
    key: str | None = Field(description="Its name; null if none was needed.", examples=["ingest"])
    scope: Literal["read", "write", "admin"]


class Write(Answer):
    id: int
    time: str
    key: str = Field(description=f"The key's name, or {NO_KEY}.", examples=["ingest"])
    method: str = Field(examples=["POST"])
    path: str = Field(description="With the query.", examples=["/v1/catalogs/kuril/events"])
    status: int | None = Field(description="Null while it runs, or if the service failed in it.")
    location: str | None = Field(description="The job that it made.")
    request_id: str | None


class Writes(Paged):
    writes: list[Write]


class WriteQuery(Paging):
    """Which writes to list."""

    key: Name | None = Field(default=None, description="The name of a key.")


@router.get("/access", response_model=Access)
async def get_access(caller: CallerDep) -> Response:
    """Give the name and the scope of the key that was sent."""
    name = None if caller.name == NO_KEY else caller.name
    return json_response({"key": name, "scope": caller.scope})


@router.get("/writes", response_model=Writes, openapi_extra=ADMIN_ONLY)
def list_writes(
    query: Annotated[WriteQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List the requests that were let through to change something, newest first."""
    with service.database.read() as connection:
        rows = writes.page(connection, query.key, query.position(Int64), query.size + 1)
    rows, link = query.cut(request, rows, lambda row: row["id"])
    return json_response({"writes": rows, "next": link})
