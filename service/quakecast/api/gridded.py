"""Other people's forecasts, uploaded in CSEP's gridded format."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from quakecast.api import bodies
from quakecast.api.common import NameInPath, ServiceDep, json_response
from quakecast.api.exports import Export
from quakecast.api.media import MEDIA_TYPES, also
from quakecast.api.schemas import Answer
from quakecast.api.uploads import file_body, with_file
from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.frozen import Frozen
from quakecast.core.time import Period, Time
from quakecast.formats.gridded import read_gridded
from quakecast.formats.maps.csep import stream_gridded
from quakecast.store import gridded
from quakecast.store.gridded import GRIDDED

router = APIRouter(prefix="/gridded", tags=["gridded forecasts"])

_EXAMPLE = "143 144 41 42 0 60 5.95 6.95 0.5 1\n143 144 41 42 0 60 6.95 9.05 0.05 1\n"


class GriddedForecast(Answer):
    name: str = Field(examples=["smoothed"])
    checksum: str
    stored_at: str
    start: str | None = Field(description="Null if the rates are for whatever period is tested.")
    end: str | None
    cells: int = Field(examples=[7682])
    step_deg: float = Field(examples=[0.1])
    south: float
    north: float
    west: float = Field(description="Beyond east, crosses 180 degrees.")
    east: float
    mag_bins: int = Field(examples=[41])
    min_mag: float = Field(examples=[4.95])
    min_depth_km: float | None
    max_depth_km: float | None
    expected_events: float = Field(description="Without the rows whose flag is 0.")


class GriddedUpload(GriddedForecast):
    notices: list[str] = Field(examples=[[]])


class GriddedForecasts(Answer):
    gridded: list[GriddedForecast]


class GriddedOptions(Frozen):
    """What the file itself does not say."""

    start: Time | None = Field(default=None, description="Of the period that the rates are for.")
    end: Time | None = Field(default=None, description="Without these, tests never scale them.")
    swap_latlon: bool = Field(default=False, description="The file has latitudes first.")

    def period(self) -> Period | None:
        """Return the period, if one is given."""
        if self.start is None and self.end is None:
            return None
        if self.start is None or self.end is None:
            raise InputError("give both start and end, or neither")
        return Period.checked(self.start, self.end)


class GriddedQuery(Frozen):
    """What to give of a forecast."""

    format: Literal["json", "csep"] = Field(default="json", description="csep gives its rates.")


@router.get("", response_model=GriddedForecasts)
def list_gridded(service: ServiceDep) -> Response:
    """List the uploaded forecasts."""
    with service.database.read() as connection:
        return json_response({"gridded": GRIDDED.listed(connection)})


@router.put(
    "/{name}", response_model=GriddedUpload, openapi_extra=file_body("text/plain", _EXAMPLE)
)
async def put_gridded(
    name: NameInPath,
    options: Annotated[GriddedOptions, Query()],
    request: Request,
    service: ServiceDep,
) -> Response:
    """Store a forecast for consistency jobs. Jobs under way keep the one they had."""
    limits, read_limits = service.settings.limits, service.settings.read_limits
    period = options.period()
    bodies.check_headers(request, read_limits)

    def store(file: Path) -> Json:
        most_rows = limits.max_forecast_values
        forecast, notices = read_gridded(file, most_rows, read_limits, options.swap_latlon)
        what, cure = "the forecast has {} cells", "use larger cells or a smaller region"
        limits.check(len(forecast.south), "max_grid_cells", what, cure)
        content = gridded.encode(forecast, period)
        with service.database.write() as connection:
            return GRIDDED.put(connection, name, content) | {"notices": notices}

    return json_response(await with_file(request, read_limits, store))


@router.get("/{name}", response_model=GriddedForecast, responses=also(MEDIA_TYPES["csep"]))
def get_gridded(
    name: NameInPath, query: Annotated[GriddedQuery, Query()], service: ServiceDep
) -> Response:
    """Describe an uploaded forecast, or give it back in the order that pyCSEP needs."""
    with service.database.read() as connection:
        described = GRIDDED.describe(connection, name)
    if query.format == "json":
        return json_response(described)

    def pieces() -> Iterator[bytes]:
        with service.database.read() as connection:
            return stream_gridded(gridded.load(connection, name, described["checksum"]))

    held_bytes = 8 * described["cells"] * (described["mag_bins"] + 2)
    return Export(pieces, MEDIA_TYPES["csep"], held_bytes=held_bytes)


@router.delete("/{name}", status_code=204)
def delete_gridded(name: NameInPath, service: ServiceDep) -> None:
    """Delete an uploaded forecast. The results of its tests stay."""
    with service.database.write() as connection:
        GRIDDED.remove(connection, name)
