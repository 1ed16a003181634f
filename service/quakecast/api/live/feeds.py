"""A catalog's feed."""

from typing import Annotated

from fastapi import APIRouter, Body, Response

from quakecast.api.common import ADMIN_ONLY, NameInPath, ServiceDep, json_response
from quakecast.api.live import schemas
from quakecast.live import feed

router = APIRouter(prefix="/catalogs/{name}/feed", tags=["unattended"])

_EXAMPLE = {
    "url": "https://events.example/fdsnws/event/1",
    "start": "1990-01-01",
    "region": {"south": 25, "north": 55, "west": 138, "east": 163},
    "min_mag": 4.5,
}


@router.put("", response_model=schemas.FeedState, openapi_extra=ADMIN_ONLY)
def put_feed(
    name: NameInPath, asked: Annotated[feed.Feed, Body(examples=[_EXAMPLE])], service: ServiceDep
) -> Response:
    """Have a catalog follow an FDSN event service. The scheduler polls it next."""
    with service.database.write() as connection:
        feed.put(connection, name, asked)
        described = feed.describe(connection, name)
    return json_response(described)


@router.get("", response_model=schemas.FeedState)
def get_feed(name: NameInPath, service: ServiceDep) -> Response:
    """Give a feed's settings, how far it has read, and why it is failing if it is."""
    with service.database.read() as connection:
        return json_response(feed.describe(connection, name))


@router.delete("", status_code=204, openapi_extra=ADMIN_ONLY)
def delete_feed(name: NameInPath, service: ServiceDep) -> None:
    """Stop following the service. The catalog keeps its events, and its coverage stops there."""
    with service.database.write() as connection:
        feed.remove(connection, name)
