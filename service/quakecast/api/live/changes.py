"""One list of what has changed, for pollers."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection, Row

from quakecast.api.cache import Memory, memory_of
from quakecast.api.common import ServiceDep, json_response
from quakecast.api.live import schemas
from quakecast.core.arrays import Json, Table, records
from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.names import Name
from quakecast.core.region import Box
from quakecast.core.time import iso
from quakecast.formats.maps.cut import parse_bbox
from quakecast.jobs.service import Service
from quakecast.live.alarm_transitions import switches
from quakecast.live.record import entry
from quakecast.store import changes, forecasts, models
from quakecast.store.forecasts import IssuedForecast

router = APIRouter(prefix="/changes", tags=["unattended"])

_MAX_CHANGES, _ENOUGH_PLACES = 1000, 20_000


class ChangeQuery(Frozen):
    """Which changes to list."""

    cursor: str | None = Field(
        default=None,
        pattern=r"^(now|[0-9]{1,18})?$",
        description="The last answer's `cursor`, or `now`. By default the list's beginning.",
    )
    model: Name | None = Field(default=None, description="By default every model.")
    bbox: str | None = Field(
        default=None, max_length=200, description="List only the places in west,south,east,north."
    )
    limit: int = Field(default=100, ge=1, description=f"A page holds at most {_MAX_CHANGES}.")


@dataclass(frozen=True)
class ChangePage:
    """The changes by position, from beyond `after` up to `cursor`, and whether `more` follow."""

    after: int
    changes: dict[int, Json]
    cursor: int
    more: bool


def read_changes(
    request: Request, service: Service, query: ChangeQuery, cursor: str | int | None
) -> ChangePage:
    box, size = parse_bbox(query.bbox) if query.bbox else None, min(query.limit, _MAX_CHANGES)
    listed: dict[int, Json] = {}
    with service.database.read() as connection:
        model_id = models.get(connection, query.model).id if query.model else None
        last = changes.last_id(connection)
        after = last if cursor == "now" else int(cursor or 0)
        if after > last:
            raise InputError(
                "the cursor is past the end of the list, so it is from another store or from "
                "before a restore; start again without one, or with cursor=now"
            )
        rows = changes.page(connection, range(after + 1, last + 1), model_id, size + 1)
        ids = [one for row in rows for one in (row.forecast_id, row.previous_id) if one]
        issued, places, done = forecasts.by_ids(connection, ids), 0, 0
        while done < min(size, len(rows)) and places < _ENOUGH_PLACES:
            row, done = rows[done], done + 1
            if row.forecast_id in issued:
                listed[row.id] = one = _describe(connection, memory_of(request), row, issued, box)
                places += sum(len(one[name] or ()) for name in ("went_on", "went_off"))
    more = done < len(rows)
    return ChangePage(after, listed, rows[done - 1].id if more else last, more)


@router.get("", response_model=schemas.Changes)
def list_changes(
    query: Annotated[ChangeQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List the forecasts that came into force after a cursor, and the places that they switched."""
    page = read_changes(request, service, query, query.cursor)
    url = request.url.include_query_params(cursor=page.cursor)
    link = f"{url.path}?{url.query}" if page.more else None
    body = {"changes": [*page.changes.values()], "cursor": str(page.cursor), "next": link}
    return json_response(body, headers={"Cache-Control": "private, no-cache"})


def _describe(
    connection: Connection,
    memory: Memory,
    row: Row[Any],
    issued: dict[int, IssuedForecast],
    box: Box | None,
) -> Json:
    new, old = issued[row.forecast_id], issued.get(row.previous_id)
    switched: Json = {"went_on": None, "went_off": None}
    is_freed = any(one and one.freed_us is not None for one in (new, old))
    if new.kind == "alarm" and (old or row.latest) and not is_freed:
        before = (
            memory.load(connection, old.id, False).states if old and old.kind == "alarm" else None
        )
        tables = switches(before, memory.load(connection, new.id, False).states)
        switched = {name: records(_within(table, box)) for name, table in tables.items()}
    return (
        {"type": "forecast", "model": new.provenance["model"], "kind": new.kind}
        | entry(new)
        | {"changed_at": iso(row.created_us), "latest": row.latest}
        | {"replaces": old.url if old else None}
        | switched
    )


def _within(table: Table, box: Box | None) -> Table:
    if box is None:
        return table
    inside = box.outline().contains(table["latitude"], table["longitude"])
    return {name: column[inside] for name, column in table.items()}
