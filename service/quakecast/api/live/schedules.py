"""A model's schedule."""

from typing import Annotated

from fastapi import APIRouter, Body, Response

from quakecast.api.common import NameInPath, ServiceDep, json_response
from quakecast.api.live import schemas
from quakecast.live import scheduling
from quakecast.live.slots import Schedule

router = APIRouter(prefix="/models/{name}/schedule", tags=["unattended"])


@router.put("", response_model=schemas.ScheduleState)
def put_schedule(
    name: NameInPath,
    service: ServiceDep,
    schedule: Annotated[Schedule | None, Body(examples=[{}, {"refresh_on_events": True}])] = None,
) -> Response:
    """Issue a model's forecasts from now on, each as soon as the catalog covers it."""
    with service.database.write() as connection:
        scheduling.put(connection, name, schedule or Schedule(), service.settings.limits)
        return json_response(scheduling.describe(connection, name))


@router.get("", response_model=schemas.ScheduleState)
def get_schedule(name: NameInPath, service: ServiceDep) -> Response:
    """Give a schedule's settings, and say whether it is keeping up."""
    with service.database.read() as connection:
        return json_response(scheduling.describe(connection, name))


@router.delete("", status_code=204)
def delete_schedule(name: NameInPath, service: ServiceDep) -> None:
    """Stop a schedule. Its forecasts and its record stay."""
    with service.database.write() as connection:
        scheduling.remove(connection, name)
