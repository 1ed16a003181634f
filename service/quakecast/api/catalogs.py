"""Catalogs and their revisions."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field

from quakecast.api import schemas
from quakecast.api.common import Count, NameInPath, Paging, ServiceDep, json_response
from quakecast.core.frozen import Frozen
from quakecast.core.time import Time
from quakecast.store import catalogs

router = APIRouter(prefix="/catalogs", tags=["catalogs"])


class DeclaredCoverage(Frozen):
    """The time for which the catalog is complete. A field left out stays; null withdraws it."""

    complete_from: Time | None = Field(default=None, description="By default the first event.")
    complete_until: Time | None = Field(default=None, description="By default the last event.")


@router.get("", response_model=schemas.Catalogs)
def list_catalogs(service: ServiceDep) -> Response:
    """List the catalogs."""
    with service.database.read() as connection:
        found = [catalogs.describe(connection, name) for name in catalogs.names(connection)]
    return json_response({"catalogs": found})


@router.put("/{name}", response_model=schemas.Catalog)
def put_catalog(
    name: NameInPath,
    service: ServiceDep,
    coverage: Annotated[
        DeclaredCoverage | None, Body(examples=[{}, {"complete_from": "1964-01-01"}])
    ] = None,
) -> Response:
    """Create a catalog, or change its declared coverage."""
    given = {f: getattr(coverage, f) for f in coverage.model_fields_set} if coverage else {}
    with service.database.write() as connection:
        catalogs.put(connection, name, given)
        return json_response(catalogs.describe(connection, name))


@router.get("/{name}", response_model=schemas.Catalog)
def get_catalog(name: NameInPath, service: ServiceDep) -> Response:
    """Describe a catalog."""
    with service.database.read() as connection:
        return json_response(catalogs.describe(connection, name))


@router.delete("/{name}", status_code=204)
def delete_catalog(name: NameInPath, service: ServiceDep) -> None:
    """Delete a catalog with all its revisions. One that a model names is refused."""
    service.delete_catalog(name)


class RevisionQuery(Paging):
    """Which revisions to list."""

    after: Count = Field(default=0, description="Only those that follow this one.")


@router.get("/{name}/revisions", response_model=schemas.Revisions)
def list_revisions(
    name: NameInPath, page: Annotated[RevisionQuery, Query()], request: Request, service: ServiceDep
) -> Response:
    """List a catalog's revisions, oldest first."""
    with service.database.read() as connection:
        after = page.position(Count) or page.after
        found = catalogs.history(connection, name, after, page.size + 1)
    found, link = page.cut(request, found, lambda one: one["revision"])
    return json_response({"revisions": found, "next": link})
