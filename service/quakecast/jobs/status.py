"""What can honestly be said about one place at one time."""

import math
from collections.abc import Callable

import numpy as np
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import CoverageError, InputError, NotFoundError
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast, StateMap, counts_above
from quakecast.core.time import Period, day, iso, iso_or_none, now_us
from quakecast.formats.maps.quantities import rates_of
from quakecast.store import catalogs, forecasts, models
from quakecast.store.forecasts import Issued


def status(
    connection: Connection,
    name: str,
    latitude: float,
    longitude: float,
    at_us: int,
    load: Callable[[int], Forecast],
    min_mag: float | None = None,
) -> Json:
    """Return a place's state or probability with its reason, or say why there is none."""
    model = models.get(connection, name)
    config = model.config
    if min_mag is not None and config.forecast_kind != "rate":
        raise InputError(f"min_mag applies to rate models, and '{name}' is not one; leave it out")
    pins = model.pins(connection)
    covered = pins["catalog"].coverage.span()
    answer = {
        "model": name,
        "latitude": latitude,
        "longitude": longitude,
        "at": iso(at_us),
        "catalog_until": iso_or_none(covered.end_us if covered else None),
    }
    if issued := forecasts.served(connection, model, at_us):
        forecast = load(issued.id)
        if cell := forecast.map.cell_of(latitude, longitude):
            made_by = models.get(connection, name, issued.model_version).config
            explanation = made_by.explain(forecast, *cell)
            return (
                answer
                | _state(forecast, cell, min_mag)
                | explanation.members
                | {"stale": False, "message": explanation.message, "reason": explanation.reason}
                | {"warnings": [*forecast.warnings, *_changes(model, pins, issued)]}
                | {"provenance": issued.header(config=False)["provenance"]}
            )
    cell = config.grid().cell_of(latitude, longitude)
    if cell is None or not config.inside()[cell]:
        where = "the centre of its grid cell is not in the polygon"
        if cell is None:
            south, north = config.grid().latitudes()[[0, -1]]
            west, east = config.grid().longitudes()[[0, -1]]
            where = (
                f"its grid spans latitudes {south:g} to {north:g}, longitudes {west:g} to {east:g}"
            )
        raise InputError(
            f"latitude {latitude:g}, longitude {longitude:g} is outside the region of model "
            f"'{name}': {where}"
        )
    code, message = _why_none(model, pins, at_us)
    last_known = None
    latest = forecasts.served(connection, model, None)
    if latest and latest.period.end_us <= at_us:
        forecast = load(latest.id)
        if cell := forecast.map.cell_of(latitude, longitude):
            last_known = _state(forecast, cell, min_mag)
            message += f" The latest forecast expired on {day(latest.period.end_us)}."
    if config.forecast_kind != "alarm":
        answer["probability"] = None
    return answer | {
        "state": "unknown",
        "valid_from": None,
        "valid_until": None,
        "stale": code == "catalog_too_old" or last_known is not None,
        "message": message,
        "reason": {"code": code},
        "last_known": last_known,
        "warnings": [],
    }


def density(
    connection: Connection,
    name: str,
    place: tuple[float, float],
    mag: float,
    at_us: int,
    load: Callable[[int], Forecast],
) -> Json:
    """Return the rate density at a point, from the sources that the forecast in force froze."""
    issued = find_forecast(connection, name, at_us, None)
    made_by, forecast = models.get(connection, name, issued.model_version).config, load(issued.id)
    latitude, longitude = place
    if not made_by.region.outline().contains(np.array([latitude]), np.array([longitude]))[0]:
        raise InputError(
            f"latitude {latitude:g}, longitude {longitude:g} is outside the region of '{name}'"
        )
    edges = forecast.rates.mag_edges if forecast.rates else None
    if edges is not None and not edges[0] <= mag <= edges[-1]:
        raise InputError(f"mag must be from {edges[0]:g} to {edges[-1]:g}, the model's targets")
    point = {"model": name, "latitude": latitude, "longitude": longitude, "mag": mag}
    return (
        point
        | {"at": iso(at_us), "rate_density": made_by.density_at(forecast, place, mag, at_us)}
        | {"unit": "events per day per km2 per magnitude unit"}
        | issued.header(config=False)
    )


def _value(forecast: Forecast, cell: tuple[int, int], min_mag: float | None) -> Json:
    if isinstance(forecast.map, StateMap):
        return {"state": forecast.map.names[int(forecast.map.codes[cell])]}
    rates = rates_of(forecast)
    expected = float(counts_above(rates.counts[cell], rates.mag_edges, min_mag))
    chance = -math.expm1(-expected) if forecast.kind == "rate" else float(forecast.map.values[cell])
    return {
        "probability": chance if math.isfinite(chance) else None,
        "expected_events": expected if math.isfinite(expected) else None,
        "min_mag": float(rates.mag_edges[0]) if min_mag is None else min_mag,
    }


def _state(forecast: Forecast, cell: tuple[int, int], min_mag: float | None) -> Json:
    grid = forecast.map.grid
    return _value(forecast, cell, min_mag) | {
        "valid_from": iso(forecast.period.start_us),
        "valid_until": iso(forecast.period.end_us),
        "cell": {
            "latitude": float(grid.latitudes()[cell[0]]),
            "longitude": float(grid.longitudes()[cell[1]]),
        },
    }


def _changes(model: models.StoredModel, pins: dict[str, catalogs.Pin], issued: Issued) -> list[str]:
    again = "Run a forecast job for this time to bring it up to date."
    if issued.model_version != model.version:
        return [
            f"This forecast is from version {issued.model_version} of the model, "
            f"which is now at version {model.version}. {again}"
        ]
    return [
        f"Catalog '{read['name']}' is now at revision {pins[role].revision}, and this forecast "
        f"was last checked against revision {read['revision']}. {again}"
        for role, read in (issued.checked_against or {}).items()
        if read["revision"] != pins[role].revision
    ]


def _why_none(
    model: models.StoredModel, pins: dict[str, catalogs.Pin], at_us: int
) -> tuple[str, str]:
    """Return a code and a sentence for why no forecast is in force at a time."""
    period = model.config.period_at(at_us)
    if period.start_us > now_us():
        return "future", f"Nothing can be said about {day(at_us)} before {day(period.start_us)}."
    # Coverage is all that the check reads.
    snapshots = {
        role: Snapshot(pin.name, Events.none(), pin.coverage) for role, pin in pins.items()
    }
    try:
        model.config.check_coverage(snapshots, Period(at_us, at_us + 1))
    except CoverageError as error:
        catalog = snapshots["catalog"]
        covered = catalog.coverage.span()
        if covered and covered.end_us < period.start_us:
            return "catalog_too_old", (
                f"The catalog is too old to say anything about {day(at_us)}: "
                f"{catalog.ends_note()}. Upload newer events, then run a forecast job."
            )
        return "not_covered", f"Nothing can be said about {day(at_us)}: {error}."
    job = f'{{"type": "forecast", "model": "{model.name}", "start": "{iso(period.start_us)}"}}'
    return "not_issued", (
        f"No forecast has been issued for {period}; POST {job} to /v1/jobs, or read the error of "
        "a job that has failed."
    )


def find_forecast(
    connection: Connection, name: str, at_us: int | None, version: int | None
) -> Issued:
    """Return the forecast in force at a time, or the latest, or say why there is none."""
    model = models.get(connection, name)
    issued = forecasts.served(connection, model, at_us)
    if issued is not None:
        return (
            issued if version is None else forecasts.version_of(connection, model, issued, version)
        )
    if at_us is None:
        raise NotFoundError(
            f"model '{name}' has issued no forecast; POST a forecast job to /v1/jobs"
        )
    raise NotFoundError(_why_none(model, model.pins(connection), at_us)[1])
