"""The quality summary and the likely duplicates of a selection of events."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from quakecast.api import catalog_schemas
from quakecast.api.common import Count, NameInPath, Paging, ServiceDep, json_response, next_link
from quakecast.api.events import EventSelection
from quakecast.seismicity.quality.duplicates import find_duplicates
from quakecast.seismicity.quality.summary import summarize
from quakecast.store import events

router = APIRouter(prefix="/catalogs/{name}", tags=["catalogs"])


class DuplicateQuery(EventSelection, Paging):
    """Among which events to look. Both of a pair must pass the filters."""


@router.get("/summary", response_model=catalog_schemas.Summary)
def summarize_events(
    name: NameInPath, query: Annotated[EventSelection, Query()], service: ServiceDep
) -> Response:
    """Give counts, span, magnitude types, completeness through time, b-value and gaps."""
    with service.database.read() as connection:
        pin = query.pin(connection, name)
        found, mag_type = events.load(connection, pin, query, "mag_type")
    # Time that the catalog is declared to cover is searched for gaps, with events or without.
    start_us = pin.coverage.complete_from_us if query.start is None else query.start
    end_us = pin.coverage.complete_until_us if query.end is None else query.end
    if len(found):
        start_us = start_us if start_us is None else min(start_us, int(found.time_us[0]))
        end_us = end_us if end_us is None else max(end_us, int(found.time_us[-1]) + 1)
    summary = summarize(found, mag_type, min_mag=query.min_mag, start_us=start_us, end_us=end_us)
    return json_response(summary | {"revision": pin.revision})


@router.get("/duplicates", response_model=catalog_schemas.Duplicates)
def list_duplicates(
    name: NameInPath,
    query: Annotated[DuplicateQuery, Query()],
    request: Request,
    service: ServiceDep,
) -> Response:
    """List pairs of events that are likely one earthquake under two ids, in time order."""
    first = query.position(Count) or 0
    with service.database.read() as connection:
        pin = query.pin(connection, name)
        found, added_in = events.load(connection, pin, query, "added_in")
    pairs, end = find_duplicates(found, added_in.astype(int)), first + query.size
    return json_response(
        {
            "duplicates": pairs.describe(found, slice(first, end)),
            "duplicate_count": len(pairs),
            "next": next_link(request, end, revision=pin.revision) if end < len(pairs) else None,
            "revision": pin.revision,
        }
    )
