"""What can honestly be said about one place at one time."""

from dataclasses import asdict
from functools import partial

import numpy as np

from quakecast.core.arrays import Ints, Json, finite_or_none
from quakecast.core.errors import InputError, NotFoundError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.forecast import Forecast, StateMap, counts_above
from quakecast.core.simulations import CountForecast
from quakecast.core.time import Period, day, iso, iso_or_none, now_us
from quakecast.formats.maps.quantities import rates_of
from quakecast.live.feed import in_an_answer
from quakecast.live.slots import why_uncovered
from quakecast.queries.model_view import ModelState, ModelView
from quakecast.queries.recent_shocks import ignored_shocks
from quakecast.store import models
from quakecast.store.forecasts import IssuedForecast


def status(
    view: ModelView,
    latitude: float,
    longitude: float,
    at_us: int,
    min_mag: float | None = None,
    days: float | None = None,
    version: int | None = None,
) -> Json:
    """Return a place's state or probability with its reason, or say why there is none."""
    model, place = view.model, (latitude, longitude)
    if min_mag is not None and model.config.forecast_kind != "rate":
        raise InputError(
            f"min_mag applies to rate models, and '{model.name}' is not one; leave it out"
        )
    covered = view.state.pins["catalog"].coverage.span()
    answer = {
        "model": model.name,
        "latitude": latitude,
        "longitude": longitude,
        "at": iso(at_us),
        "catalog_until": iso_or_none(covered.end_us if covered else None),
    }
    found = None
    if issued := view.served(at_us) and locate(view, at_us, version, days):
        key = "cell", issued.id, place
        if cell := view.computed(key, lambda: view.load(issued).map.cell_of(*place)):
            explain = partial(_explained, view, issued, cell, min_mag)
            # Going through the simulations takes too long for the event loop.
            memoised = view.derived if view.load(issued).catalogs else view.computed
            found = memoised(("status", issued.id, cell, min_mag), explain)
            if ignored := ignored_shocks(view, issued, place, at_us):
                found = found | {"warnings": [*ignored, *found["warnings"]]}
    return with_feeds(view.state, answer | (found or _unknown(view, place, at_us, min_mag)))


def with_feeds(state: ModelState, answer: Json) -> Json:
    fed = in_an_answer(state.feeds, state.feed_shortfalls, now_us())
    return answer | {
        "stale": answer.get("stale", False) or fed["stale"],
        "feeds": fed["feeds"],
        "warnings": answer["warnings"] + fed["warnings"],
    }


def _explained(
    view: ModelView, issued: IssuedForecast, cell: tuple[int, int], min_mag: float | None
) -> Json:
    forecast = view.load(issued)
    state = _state(forecast, cell, min_mag)
    explanation = view.made_by(issued).explain(forecast, *cell, min_mag)
    return (
        state
        | explanation.members
        | {"stale": False, "message": explanation.message, "reason": explanation.reason}
        | {"warnings": [*forecast.warnings, *outdated(view, issued)]}
        | {"provenance": issued.header(config=False)["provenance"]}
    )


def _require_inside(model: models.StoredModel, latitude: float, longitude: float) -> None:
    config = model.config
    cell = config.grid().cell_of(latitude, longitude)
    if cell is not None and config.inside()[cell]:
        return
    where = "the centre of its grid cell is not in the polygon"
    if cell is None:
        south, north = config.grid().latitudes()[[0, -1]]
        west, east = config.grid().longitudes()[[0, -1]]
        where = f"its grid spans latitudes {south:g} to {north:g}, longitudes {west:g} to {east:g}"
    raise InputError(
        f"latitude {latitude:g}, longitude {longitude:g} is outside the region of model "
        f"'{model.name}': {where}"
    )


def _unknown(
    view: ModelView, place: tuple[float, float], at_us: int, min_mag: float | None
) -> Json:
    latest = view.served(None)
    expired = latest if latest and latest.period.end_us <= at_us else None

    def last_state() -> Json | None:
        _require_inside(view.model, *place)
        forecast = view.load(expired) if expired else None
        cell = forecast.map.cell_of(*place) if forecast else None
        return _state(forecast, cell, min_mag) if forecast and cell else None

    last_known = view.derived(("last", expired and expired.id, place, min_mag), last_state)
    code, message = _why_none(view, at_us)
    if expired and last_known:
        message += f" The latest forecast expired on {day(expired.period.end_us)}."
    return ({} if view.model.config.forecast_kind == "alarm" else {"probability": None}) | {
        "state": "unknown",
        "valid_from": None,
        "valid_until": None,
        "stale": code == "catalog_too_old" or last_known is not None,
        "message": message,
        "reason": {"code": code},
        "last_known": last_known,
        "warnings": [],
    }


def density(view: ModelView, place: tuple[float, float], mag: float, at_us: int) -> Json:
    """Return the rate density at a point, from the sources that the forecast in force froze."""
    issued, name, (latitude, longitude) = locate(view, at_us, None), view.model.name, place

    def compute() -> float:
        made_by, forecast = view.made_by(issued), view.load(issued)
        if not made_by.region.outline().contains(np.array([latitude]), np.array([longitude]))[0]:
            raise InputError(
                f"latitude {latitude:g}, longitude {longitude:g} is outside the region of '{name}'"
            )
        edges = forecast.rates.mag_edges if forecast.rates else None
        if edges is not None and not edges[0] <= mag <= edges[-1]:
            raise InputError(f"mag must be from {edges[0]:g} to {edges[-1]:g}, the model's targets")
        return made_by.density_at(forecast, place, mag, at_us)

    value = view.derived(("density", place, mag, at_us), compute)
    header = issued.header(config=False)
    return with_feeds(
        view.state,
        {"model": name, "latitude": latitude, "longitude": longitude, "mag": mag}
        | {"at": iso(at_us), "rate_density": value}
        | {"unit": "events per day per km2 per magnitude unit"}
        | header
        | {"warnings": ignored_shocks(view, issued, place, at_us) + header["warnings"]},
    )


def _value(forecast: Forecast, cell: tuple[int, int], min_mag: float | None) -> Json:
    if isinstance(forecast.map, StateMap):
        return {"state": forecast.map.names[int(forecast.map.codes[cell])]}
    rates = rates_of(forecast)
    expected = float(counts_above(rates.counts[cell], rates.mag_edges, min_mag))
    least = float(rates.mag_edges[0]) if min_mag is None else min_mag
    chances: Json = {"probability": finite_or_none(forecast.map.values[cell])}
    if forecast.kind == "rate" and np.isfinite(expected):
        chances = asdict(CountForecast.of(expected, _simulated_counts(forecast, cell, least)))
    return chances | {"expected_events": finite_or_none(expected), "min_mag": least}


def _simulated_counts(forecast: Forecast, cell: tuple[int, int], min_mag: float) -> Ints | None:
    if forecast.catalogs is None:
        return None
    events, grid = forecast.catalogs.events, forecast.map.grid
    near = np.abs(events.latitude - grid.centre(*cell)[0]) <= grid.step_deg
    chosen = near & (events.mag >= min_mag - MAG_TOLERANCE)
    cells = grid.flat_cells(events.latitude[chosen], events.longitude[chosen])
    chosen[chosen] = cells == cell[0] * grid.columns + cell[1]
    return forecast.catalogs.counts(chosen)


def _state(forecast: Forecast, cell: tuple[int, int], min_mag: float | None) -> Json:
    latitude, longitude = forecast.map.grid.centre(*cell)
    return _value(forecast, cell, min_mag) | {
        "valid_from": iso(forecast.period.start_us),
        "valid_until": iso(forecast.period.end_us),
        "cell": {"latitude": latitude, "longitude": longitude},
    }


def outdated(view: ModelView, issued: IssuedForecast) -> list[str]:
    """Warn if the model or a catalog has changed since a forecast was made."""
    model, pins = view.model, view.state.pins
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


def _why_none(view: ModelView, at_us: int) -> tuple[str, str]:
    """Return a code and a sentence for why no forecast is in force at a time."""
    period, date = view.model.config.period_at(at_us), day(at_us)
    if period.start_us > now_us():
        return "future", f"Nothing can be said about {date} before {day(period.start_us)}."
    return view.derived(("why", period, date), lambda: _why_not(view.state, period, date))


def _why_not(state: ModelState, period: Period, date: str) -> tuple[str, str]:
    model, pin = state.model, state.pins["catalog"]
    if lacking := why_uncovered(model.config, state.pins, period.start_us):
        covered = pin.coverage.span()
        if covered and covered.end_us < period.start_us:
            return "catalog_too_old", (
                f"The catalog is too old to say anything about {date}: catalog '{pin.name}' ends "
                f"on {day(covered.end_us)}. Upload newer events, then run a forecast job."
            )
        return "not_covered", f"Nothing can be said about {date}: {lacking}."
    job = f'{{"type": "forecast", "model": "{model.name}", "start": "{iso(period.start_us)}"}}'
    return "not_issued", (
        f"No forecast has been issued for {period}; POST {job} to /v1/jobs, or read the error of "
        "a job that has failed."
    )


def locate(
    view: ModelView, at_us: int | None, version: int | None, days: float | None = None
) -> IssuedForecast:
    """Return the forecast in force at a time, or the latest, or say why there is none."""
    name = view.model.name
    if version is not None and days is not None:
        raise InputError("a version has one length; give either version or days")
    # A start and a version name one forecast, whichever is in force at that start.
    if at_us is not None and version is not None and (named := view.version_at(at_us, version)):
        return named
    issued = view.served(at_us)
    if issued is None:
        if at_us is not None:
            raise NotFoundError(_why_none(view, at_us)[1])
        raise NotFoundError(
            f"model '{name}' has issued no forecast; POST a forecast job to /v1/jobs"
        )
    if days is not None:
        if chosen := view.served(at_us, days):
            return chosen
        lengths = ", ".join(f"{one.period.days:g}" for one in view.beside(issued))
        raise NotFoundError(
            f"no forecast of {days:g} days is in force then: those from "
            f"{iso(issued.period.start_us)} last {lengths} days. Choose one of those, or run a "
            "forecast job with that start and another end"
        )
    if version is None:
        return issued
    other = view.version_at(issued.period.start_us, version)
    if other is None or (at_us is not None and at_us >= other.period.end_us):
        raise NotFoundError(
            f"the forecast for {issued.period} has no version {version}"
            f"{' that lasts until then' if other else ''}; "
            f"GET /v1/models/{name}/forecasts lists those that exist"
        )
    return other
