"""What stands beside a map: a model's measured skill, a place's history, the page's settings."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from quakecast.api import schemas
from quakecast.api.common import Count, NameInPath, ServiceDep, json_response
from quakecast.api.forecasts import ForecastQuery, Place
from quakecast.core.arrays import Json, finite_or_none
from quakecast.core.forecast import OFF, Map, StateMap
from quakecast.core.time import iso
from quakecast.store import forecasts, jobs, models

router = APIRouter()

_MEASURING = ("evaluate", "verify", "sweep")
# Each step of a history unpacks a whole map.
_MAX_STEPS = 1000


class Skill(schemas.Answer):
    model: str = Field(examples=["kuril"])
    model_version: int = Field(examples=[1])
    evaluate: schemas.Job | None
    verify: schemas.Job | None
    sweep: schemas.Job | None


@router.get("/models/{name}/skill", response_model=Skill, tags=["models"])
def get_skill(name: NameInPath, service: ServiceDep, version: Count | None = None) -> Response:
    """Give the last evaluate, verify and sweep jobs that succeeded on a version, or null."""
    with service.database.read() as connection:
        model = models.get(connection, name, version)
        found = {one: jobs.last_success(connection, model, one) for one in _MEASURING}
    measured = {job_type: row and jobs.describe(row) for job_type, row in found.items()}
    return json_response({"model": name, "model_version": model.version} | measured)


class HistoryQuery(Place, ForecastQuery):
    max_size = _MAX_STEPS

    limit: int = Field(default=_MAX_STEPS, ge=1, description=f"At most {_MAX_STEPS} are given.")
    model_version: Count | None = Field(
        default=None, description="Give all of this version's forecasts, in force or not."
    )

    def lists(self, issued: forecasts.IssuedForecast, in_force: bool) -> bool:
        return (
            in_force if self.model_version is None else issued.model_version == self.model_version
        )


class Step(schemas.Answer):
    valid_from: str
    valid_until: str
    model_version: int
    value: float | None = Field(description="The value of the place's cell, as in the map.")
    state: str | None = Field(description="Of an alarm.", examples=["on"])


class History(schemas.Paged):
    history: list[Step]
    maps_freed: int = Field(description="Steps of this page that retention has taken away.")


def _at(cells: Map, cell: tuple[int, int]) -> Json:
    if isinstance(cells, StateMap):
        code = int(cells.codes[cell])
        return {"value": code if code >= OFF else None, "state": cells.names[code]}
    return {"value": finite_or_none(cells.values[cell]), "state": None}


@router.get("/models/{name}/history", response_model=History, tags=["forecasts"])
def get_history(
    name: NameInPath, query: Annotated[HistoryQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """Give a place's value in each forecast that is in force and covers it, in time order."""
    steps, freed = [], 0
    with service.database.read() as connection:
        found, link = query.page(connection, name, request)
        for issued in (issued for issued, in_force in found if query.lists(issued, in_force)):
            if issued.freed_us is not None:
                freed += 1
                continue
            cells = forecasts.load(connection, issued.id, attachments=False).map
            if cell := cells.cell_of(query.latitude, query.longitude):
                period = issued.period
                ends = {"valid_from": iso(period.start_us), "valid_until": iso(period.end_us)}
                steps.append(ends | {"model_version": issued.model_version} | _at(cells, cell))
    return json_response({"history": steps, "maps_freed": freed, "next": link})


class PageSettings(schemas.Answer):
    basemap_url: str | None = Field(examples=["https://tiles.example.org/{z}/{x}/{y}.png"])
    basemap_attribution: str = Field(description="Plain text.")


@router.get("/page", response_model=PageSettings, tags=["service"])
async def get_page_settings(service: ServiceDep) -> Response:
    """Give the settings of the map page."""
    return json_response(service.settings.model_dump(include=set(PageSettings.model_fields)))
