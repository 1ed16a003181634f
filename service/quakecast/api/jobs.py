"""Starting, following and stopping jobs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import APIRouter, Body, Header, HTTPException, Query, Request, Response

from quakecast.api import schemas
from quakecast.api.common import CallerDep, Paging, ServiceDep, TimeAndId, json_response
from quakecast.api.exports import Export
from quakecast.api.media import MEDIA_TYPES, Format, also, encode_table
from quakecast.core.errors import NotFoundError, quoted
from quakecast.core.frozen import one_of
from quakecast.core.names import Name
from quakecast.jobs.requests import REQUESTS
from quakecast.jobs.service import QueueFullError
from quakecast.store import jobs

if TYPE_CHECKING:
    from quakecast.jobs.plans import Request as AnyRequest
else:
    AnyRequest = one_of(REQUESTS.values(), "type")

router = APIRouter(prefix="/jobs", tags=["jobs"])

_SCORED: dict[str, Any] = {"model": "kuril", "start": 1988.0, "end": 2015.0}
_TARGETS = {"catalog": "gcmt", "min_mag": 7.5, "max_mag": 8.5, "max_depth_km": 70}
_EXAMPLES: dict[str, Any] = {
    "forecast": {"value": {"type": "forecast", "model": "kuril", "start": 2003.0, "end": 2003.1}},
    "evaluate": {"value": _SCORED | {"type": "evaluate", "targets": _TARGETS}},
    "sweep": {
        "value": _SCORED
        | {"type": "sweep", "parameters": {"tq_years": [9, 11], "ta_years": [4, 7]}}
    },
    "cross_validate": {"value": _SCORED | {"type": "cross_validate", "split": 1995.0}},
    "robustness": {"value": _SCORED | {"type": "robustness", "seeds": 10, "map_at": 2003.0}},
    "replay": {
        "value": {"type": "replay", "models": ["etas", "eepas"], "baseline": "smoothed"}
        | {"start": "2010-01-01", "end": "2020-01-01", "step_days": 1}
    },
    "decluster": {
        "value": {
            "type": "decluster",
            "catalog": "kuril",
            "region": {"south": 25, "north": 55, "west": 138, "east": 163},
            "history_start": "1995-01-01",
            "start": "1996-01-01",
            "end": "2011-01-01",
        }
    },
}


@router.post("", status_code=202, response_model=schemas.Job)
def submit_job(
    request: Annotated[AnyRequest, Body(discriminator="type", openapi_examples=_EXAMPLES)],
    service: ServiceDep,
    caller: CallerDep,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            pattern=r"^[ -~]+$",
            max_length=255,
            description="Makes a retry safe: the same value and body give the same job.",
        ),
    ] = None,
) -> Response:
    """Queue a job. It reads the model and the catalogs as they are at this moment."""
    try:
        job, replayed = service.submit_as(caller.name, request, idempotency_key)
    except QueueFullError as error:
        raise HTTPException(429, str(error), {"Retry-After": "5"}) from None
    headers = {"Idempotency-Replayed": "true"} if replayed else {}
    return json_response(job, 202, headers | {"Location": f"/v1/jobs/{job['id']}"})


class JobQuery(Paging):
    """Which jobs to list."""

    state: Literal["queued", "running", "succeeded", "failed", "cancelled"] | None = None
    type: Name | None = None
    model: Name | None = None


@router.get("", response_model=schemas.Jobs)
def list_jobs(
    query: Annotated[JobQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List jobs without their results, newest first."""
    filters = query.model_dump(include={"state", "type", "model"}, exclude_none=True)
    with service.database.read() as connection:
        rows = jobs.page(connection, filters, query.position(TimeAndId), query.size + 1)
    rows, link = query.cut(request, rows, lambda row: [row.created_us, row.id])
    return json_response({"jobs": [jobs.describe(row) for row in rows], "next": link})


@router.get("/{job_id}", response_model=schemas.Job)
def get_job(job_id: str, service: ServiceDep) -> Response:
    """Give a job's state and progress, and at its end the result or the error."""
    with service.database.read() as connection:
        return json_response(jobs.describe(jobs.find(connection, job_id)))


@router.post("/{job_id}/cancel", response_model=schemas.Job)
def cancel_job(job_id: str, service: ServiceDep) -> Response:
    """Stop a job. The fits and forecasts that it has finished are kept."""
    with service.database.write() as connection:
        jobs.cancel(connection, job_id)
        return json_response(jobs.describe(jobs.find(connection, job_id)))


@router.delete("/{job_id}", status_code=204)
def delete_job(job_id: str, service: ServiceDep) -> None:
    """Delete an ended job and its result. Its forecasts are kept."""
    with service.database.write() as connection:
        jobs.remove(connection, job_id)


@router.get("/{job_id}/tables/{table}", responses=also("application/geo+json", "text/csv"))
def get_job_table(
    job_id: str, table: str, service: ServiceDep, format: Format = "json"
) -> Response:
    """Give a table of a job's result. The result's `tables` names them."""

    def pieces() -> Iterator[bytes]:
        with service.database.read() as connection:
            return encode_table(table, jobs.table(connection, job_id, table), format)

    return Export(pieces, MEDIA_TYPES[format])


@router.get("/{job_id}/figures/{figure}", responses=also("image/png"))
def get_job_figure(job_id: str, figure: str, service: ServiceDep) -> Response:
    """Draw a figure of a ranking as PNG. The result's `figures` names them."""
    # Only a process that is asked for a figure pays for matplotlib.
    from quakecast.report.scoreboard_figures import figure_png

    with service.database.read() as connection:
        job = jobs.find(connection, job_id)
        if (figure := figure.removesuffix(".png")) not in (
            names := (job.result or {}).get("figures", [])
        ):
            has = f"it has {', '.join(names)}" if names else "a replay has some once it succeeds"
            raise NotFoundError(f"job {job_id} has no figure {quoted(figure)}; {has}")
        tables = {name: jobs.table(connection, job_id, name) for name in job.result["tables"]}
    return Response(figure_png(figure, job.result, tables), media_type=MEDIA_TYPES["png"])
