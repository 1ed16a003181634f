"""One event's history, and changes that are not uploads: revise, delete and undo."""

import unicodedata
from typing import Annotated

from fastapi import APIRouter, Body, Path, Query, Response
from pydantic import AfterValidator, Field, StringConstraints
from starlette.convertors import PathConvertor, register_url_convertor

from quakecast.api import catalog_schemas
from quakecast.api.common import Count, NameInPath, ServiceDep, json_response
from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.region import Latitude, Longitude
from quakecast.core.sphere import wrap_longitude
from quakecast.core.surface import CLASSES, UNCLASSED, TectonicClass
from quakecast.core.time import Time
from quakecast.store import edits
from quakecast.store.events import EventFilter


class _EventIdConvertor(PathConvertor):
    """QuakeML ids hold slashes. An empty id is no id, so `/events/` stays the whole list."""

    regex = ".+"


register_url_convertor("event_id", _EventIdConvertor())
router = APIRouter(prefix="/catalogs/{name}", tags=["catalogs"])

_EVENT = "/events/{id:event_id}"
_COLUMNS = {"time": "time_us", "depth": "depth_km"}


def _one_line(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError("it holds a line break or another control character; leave that out")
    return text


EventId = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_line)]
IdInPath = Annotated[EventId, Path(description="Percent-encoded.", examples=["tokachi"])]
_Label = Annotated[str, StringConstraints(strip_whitespace=True), AfterValidator(_one_line)]


class Correction(Frozen):
    """New values for an event. A field left out stays; a null depth, class or text is unknown."""

    time: Time | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    depth: float | None = Field(default=None, ge=-15, le=1000, description="Km, positive down.")
    mag: float | None = Field(default=None, ge=-8, le=10)
    mag_type: _Label | None = Field(default=None, max_length=40)
    place: _Label | None = Field(default=None, max_length=1000)
    tectonic_class: TectonicClass | None = None


class Deletion(EventFilter):
    """Which events to delete: those that meet every condition given."""

    id: list[EventId] = Field(default=[], description="Repeat it for several events.")


@router.get(_EVENT, response_model=catalog_schemas.EventHistory)
def get_event(name: NameInPath, id: IdInPath, service: ServiceDep) -> Response:
    """Give an event with its history. A deleted one has its history still."""
    with service.database.read() as connection:
        return json_response(edits.history(connection, name, id))


@router.patch(_EVENT, response_model=catalog_schemas.Change)
def revise_event(
    name: NameInPath,
    id: IdInPath,
    correction: Annotated[Correction, Body(examples=[{"mag": 8.3, "mag_type": "Mw"}])],
    service: ServiceDep,
) -> Response:
    """Change some of an event's values, as a new revision."""
    changes = {}
    for field in correction.model_fields_set:
        value = getattr(correction, field)
        if field in ("mag_type", "place"):
            value = unicodedata.normalize("NFC", value or "")
        elif field == "tectonic_class":
            value = UNCLASSED if value is None else CLASSES.index(value)
        elif value is None and field != "depth":
            raise InputError(f"{field} cannot be null; give a value, or leave the field out")
        elif field == "longitude":
            value = float(wrap_longitude(value))
        changes[_COLUMNS.get(field, field)] = value
    with service.database.write() as connection:
        return json_response(edits.revise(connection, name, id, changes))


@router.delete(_EVENT, response_model=catalog_schemas.Change)
def delete_event(name: NameInPath, id: IdInPath, service: ServiceDep) -> Response:
    """Delete an event, as a new revision. Later uploads leave it out."""
    with service.database.write() as connection:
        return json_response(edits.delete(connection, name, [id], EventFilter()))


@router.delete("/events", response_model=catalog_schemas.Change)
def delete_events(
    name: NameInPath, query: Annotated[Deletion, Query()], service: ServiceDep
) -> Response:
    """Delete events by id or by filter, as one new revision. Later uploads leave them out."""
    if not query.id and not query.conditions():
        raise InputError("that would delete every event; give id, or a filter such as end")
    with service.database.write() as connection:
        return json_response(edits.delete(connection, name, query.id, query))


@router.post("/revisions/{revision}/undo", response_model=catalog_schemas.Change)
def undo_revision(
    name: NameInPath, revision: Annotated[Count, Path()], service: ServiceDep
) -> Response:
    """Reverse a revision, as a new one. Refused if its events have changed again since."""
    with service.database.write() as connection:
        return json_response(edits.undo(connection, name, revision))
