"""Model configurations, and the fits of their windows."""

from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import APIRouter, Body, Query, Response

from quakecast.api import schemas
from quakecast.api.common import Between, Count, NameInPath, ServiceDep, json_response
from quakecast.api.media import MEDIA_TYPES, also
from quakecast.experiments.base import fits_table
from quakecast.formats.tables import table_csv
from quakecast.models.registry import installed
from quakecast.store import models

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


@router.get("", response_model=schemas.Models)
def list_models(service: ServiceDep) -> Response:
    """List the models at their latest versions."""
    with service.database.read() as connection:
        return json_response({"models": [model.describe() for model in models.latest(connection)]})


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
) -> Response:
    """Store a model. A changed configuration is a new version, and older forecasts are kept."""
    return json_response(service.put_model(name, service.resolved(config)))


@router.get("/{name}", response_model=schemas.Model)
def get_model(name: NameInPath, service: ServiceDep, version: Count | None = None) -> Response:
    """Give a model's configuration, at its latest version by default."""
    with service.database.read() as connection:
        return json_response(models.get(connection, name, version).describe())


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
