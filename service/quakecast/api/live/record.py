"""A model's prospective record."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from quakecast.api.cache import memory_of
from quakecast.api.common import Count, NameInPath, Paging, ServiceDep, TimeAndCount, json_response
from quakecast.api.live import schemas
from quakecast.core.arrays import Json
from quakecast.live import record
from quakecast.store import forecasts, issue_log, models

router = APIRouter(prefix="/models/{name}/record", tags=["unattended"])


class RecordQuery(Paging):
    """A page of a record."""

    model_version: Count | None = Field(
        default=None, description="The version of the model to score. By default the latest."
    )


@router.get("", response_model=schemas.Record)
def get_record(
    name: NameInPath, query: Annotated[RecordQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List the prospective and the late forecasts, and score the former on later earthquakes.

    The job `rank_record` ranks several models on their records.
    """
    after, memory = query.position(TimeAndCount), memory_of(request)
    scores: Json = {"score": None, "revised_score": None}
    with service.database.read() as connection:
        model = models.get(connection, name, query.model_version)
        found = issue_log.page(connection, model, after, query.size + 1)
        found, link = query.cut(request, found, lambda made: made)
        issued = forecasts.by_ids(connection, [made[1] for made in found])
        freshness = record.freshness(connection, model)
        if after is None:
            scores, warnings = record.scores(
                connection, model, lambda forecast_id: memory.load(connection, forecast_id)
            )
            freshness["warnings"] += warnings
    listed = [record.entry(issued[made[1]]) for made in found if made[1] in issued]
    head = {"model": name, "model_version": model.version, "kind": model.config.forecast_kind}
    return json_response(head | scores | freshness | {"forecasts": listed, "next": link})
