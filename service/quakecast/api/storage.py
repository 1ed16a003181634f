"""What takes the store's room."""

from fastapi import APIRouter, Response
from pydantic import Field

from quakecast.api.common import ADMIN_ONLY, ServiceDep, json_response
from quakecast.api.schemas import Answer
from quakecast.store import usage

router = APIRouter(tags=["service"])


class CatalogStorage(Answer):
    name: str = Field(examples=["kuril"])
    bytes: int = Field(description="An estimate, with indexes: catalogs share their tables.")
    events: int
    past_versions: int = Field(description="Of events that were revised or deleted.")


class ModelStorage(Answer):
    name: str = Field(examples=["kuril"])
    catalog: str
    bytes: int = Field(description="Of the forecasts of every version.")
    forecasts: int
    maps_freed: int = Field(description="Forecasts that are still listed, but whose map is gone.")
    bytes_freed: int
    freed_until: str | None = Field(description="The end of the last of those.")


class SharedStorage(Answer):
    count: int
    bytes: int


class Storage(Answer):
    database_bytes: int = Field(description="On disk, with the room that is free for reuse.")
    retention_days: float | None = Field(description="This process's setting. Null keeps all.")
    catalogs: list[CatalogStorage]
    models: list[ModelStorage]
    intermediates: SharedStorage = Field(description="Such as ETAS fits, which models share.")
    jobs: SharedStorage = Field(description="With their results.")
    uploaded_grids: SharedStorage = Field(description="Slab surfaces and gridded forecasts.")


@router.get("/storage", response_model=Storage, openapi_extra=ADMIN_ONLY)
def get_storage(service: ServiceDep) -> Response:
    """Give the room that each catalog and model takes, and what retention has freed."""
    with service.database.read() as connection:
        found = usage.measure(connection)
    return json_response(found | {"retention_days": service.settings.retention_days})
