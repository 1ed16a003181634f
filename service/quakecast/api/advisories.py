"""An advisory job's result as the USGS's forecast.json, or as a printable page."""

from typing import Literal

from fastapi import APIRouter, Response

from quakecast.api.common import ServiceDep, json_response
from quakecast.api.media import also
from quakecast.core.errors import NotFoundError
from quakecast.experiments.base import Outcome
from quakecast.store import jobs

router = APIRouter(prefix="/jobs", tags=["jobs"])


@router.get("/{job_id}/advisory", responses=also("text/html"))
def get_advisory(
    job_id: str, service: ServiceDep, format: Literal["usgs", "html"] = "usgs"
) -> Response:
    """Give an aftershock advisory as the USGS's forecast.json, or as a one-page report."""
    with service.database.read() as connection:
        job = jobs.find(connection, job_id)
        if (job.type, job.state) != ("advisory", "succeeded"):
            raise NotFoundError(
                f"job {job_id} is of type {job.type} and is {job.state}, so it has no advisory; "
                "GET /v1/jobs?type=advisory&state=succeeded lists those that have"
            )
        if format == "usgs":
            return json_response(job.result["usgs"])
        tables = {name: jobs.table(connection, job_id, name) for name in job.result["tables"]}
    # Loading matplotlib would slow every start of the API.
    from quakecast.report.advisory import advisory_page

    return Response(advisory_page(Outcome(job.result, tables)), media_type="text/html")
