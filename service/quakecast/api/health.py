"""Is the service alive, and can it work?"""

from fastapi import APIRouter, Response

from quakecast.api import schemas
from quakecast.api.common import ServiceDep, json_response
from quakecast.api.problems import problem
from quakecast.core.errors import DatabaseRefusedError
from quakecast.store.schema import require_current
from quakecast.version import __version__

router = APIRouter(tags=["service"])


@router.get("/health", response_model=schemas.Health)
async def health() -> Response:
    """Answer as long as the process is alive."""
    return json_response({"status": "ok", "version": __version__})


@router.get("/ready", response_model=schemas.Health)
def ready(service: ServiceDep) -> Response:
    """Answer 200 if the database and the broker can be reached, and 503 if not."""
    try:
        require_current(service.database)
    except DatabaseRefusedError as error:
        return problem(503, str(error))
    if not service.broker.reachable():
        return problem(503, "the broker cannot be reached; check it and QUAKECAST_BROKER_URL")
    return json_response({"status": "ready", "version": __version__})
