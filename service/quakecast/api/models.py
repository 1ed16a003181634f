"""Model configurations, and the fits of their windows."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import APIRouter, Body, Header, HTTPException, Query, Request, Response

from quakecast.api import schemas
from quakecast.api.common import Between, Count, NameInPath, Paging, ServiceDep, json_response
from quakecast.api.conditional import lists_tag
from quakecast.api.media import MEDIA_TYPES, also
from quakecast.core.arrays import Json, content_key
from quakecast.experiments.base import fits_table
from quakecast.formats.tables import table_csv
from quakecast.models.registry import installed
from quakecast.store import model_history, models, schedules

if TYPE_CHECKING:
    from quakecast.models.base import ModelConfig as AnyModel
else:
    AnyModel = installed().any_request

router = APIRouter(prefix="/models", tags=["models"])

_PAPER = {
    "kind": "quiescence",
    "catalog": "kuril",
    "region": {"south": 25, "north": 55, "west": 138, "east": 163},
}
_BARE = _PAPER | {"tq_years": 9, "declustering": "none", "aftershock_mask": False}
_SUM = {"kind": "ensemble", "members": ["etas", "eepas"], "weights": [0.7, 0.3]}
_IfMatch = Annotated[
    str | None,
    Header(alias="If-Match", description="The `ETag` that was read. An outdated one gets 412."),
]
_IfNoneMatch = Annotated[
    str | None,
    Header(alias="If-None-Match", description="An `ETag`, or `*` for any model of that name."),
]


def _validators(described: Json) -> dict[str, str]:
    # The time tells a model from a deleted namesake at the same version.
    tag = content_key([described[key] for key in ("name", "version", "created_at")])
    return {"ETag": f'"{tag[:32]}"', "Cache-Control": "private, no-cache"}


def _check(
    name: str, if_match: str | None, if_none_match: str | None, current: models.StoredModel | None
) -> None:
    if current is None:
        if if_match is not None:
            raise HTTPException(412, f"there is no model '{name}' now; leave out If-Match")
        return
    tag = _validators(current.describe())["ETag"]
    if if_match is not None and not lists_tag(if_match, tag):
        raise HTTPException(
            412,
            f"model '{name}' has changed since that ETag, and is at version {current.version}; "
            "read it again, and send its new ETag as If-Match",
        )
    if if_none_match is not None and lists_tag(if_none_match, tag):
        raise HTTPException(412, f"there is already a model '{name}'; choose another name")


@router.get("", response_model=schemas.Models)
def list_models(service: ServiceDep) -> Response:
    """List the models at their latest versions."""
    with service.database.read() as connection:
        issuing = model_history.names_with_forecasts(connection)
        scheduled, found = set(schedules.model_names(connection)), models.latest(connection)
    listed = [
        model.describe()
        | {"forecast_kind": model.config.forecast_kind, "catalogs": sorted(model.catalog_names())}
        | {"has_forecast": model.name in issuing, "scheduled": model.name in scheduled}
        for model in found
    ]
    return json_response({"models": listed})


@router.put("/{name}", response_model=schemas.Model)
def put_model(
    name: NameInPath,
    config: Annotated[
        AnyModel,
        Body(
            openapi_examples={
                "paper": {"summary": "The paper's model 1-12", "value": _PAPER},
                "bare": {"summary": "The bare rule, with no ETAS", "value": _BARE},
                "ensemble": {"summary": "A weighted sum of two stored models", "value": _SUM},
            }
        ),
    ],
    service: ServiceDep,
    if_match: _IfMatch = None,
    if_none_match: _IfNoneMatch = None,
) -> Response:
    """Store a model. A changed configuration is a new version, and older forecasts are kept."""
    check = partial(_check, name, if_match, if_none_match)
    stored = service.put_model(name, service.resolved(config), check)
    return json_response(stored, headers=_validators(stored))


@router.get("/{name}", response_model=schemas.Model)
def get_model(name: NameInPath, service: ServiceDep, version: Count | None = None) -> Response:
    """Give a model's configuration and its `ETag`, at its latest version by default."""
    with service.database.read() as connection:
        described = models.get(connection, name, version).describe()
    return json_response(described, headers=_validators(described))


@router.get("/{name}/versions", response_model=schemas.ModelVersions)
def list_versions(
    name: NameInPath, page: Annotated[Paging, Query()], request: Request, service: ServiceDep
) -> Response:
    """List a model's versions, oldest first, each with its number of forecasts."""
    with service.database.read() as connection:
        model, after = models.get(connection, name), page.position(Count) or 0
        found = model_history.versions(connection, model, after, page.size + 1)
    found, link = page.cut(request, found, lambda one: one["version"])
    return json_response({"versions": found, "next": link})


@router.delete("/{name}", status_code=204)
def delete_model(name: NameInPath, service: ServiceDep) -> None:
    """Delete a model with all its versions and forecasts, and cancel its jobs."""
    service.delete_model(name)


class FitQuery(Between):
    """The windows that end from start to end."""

    version: Count | None = None
    format: Literal["json", "csv"] = "json"


@router.get("/{name}/fits", response_model=schemas.Fits, responses=also("text/csv"))
def list_fits(
    name: NameInPath, query: Annotated[FitQuery, Query()], service: ServiceDep
) -> Response:
    """Give the ETAS parameters of each window that the model's jobs have read, or its failure."""
    with service.database.read() as connection:
        model = models.get(connection, name, query.version)
        fits = models.fits(connection, model, query.period())
    if query.format == "json":
        return json_response({"model_version": model.version, "fits": fits})
    return Response(table_csv(fits_table(fits)), media_type=MEDIA_TYPES["csv"])
