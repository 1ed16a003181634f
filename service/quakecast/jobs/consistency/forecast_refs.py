"""The forecasts of a consistency job: pinned when it is asked for, and loaded when it runs."""

from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.forecast import Forecast
from quakecast.core.gridded import Gridded
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period, day, iso, parse_time
from quakecast.experiments.consistency import Tested
from quakecast.models.base import ModelConfig
from quakecast.models.registry import load_model
from quakecast.store import forecasts, gridded, models
from quakecast.store.database import Database
from quakecast.store.forecasts import IssuedForecast
from quakecast.store.gridded import GRIDDED

_MAX_CANDIDATES = 100_000


def _has_rates(model: models.StoredModel) -> None:
    if model.config.forecast_kind == "alarm":
        raise InputError(
            f"model '{model.name}' gives alarms, and CSEP's tests need rates or probabilities; "
            "score it with an evaluate job"
        )


def period_in_force(connection: Connection, name: str, at_us: int | None) -> Period:
    model = models.get(connection, name)
    _has_rates(model)
    if (issued := forecasts.served(connection, model, at_us)) is None:
        when = "" if at_us is None else f" for {day(at_us)}"
        raise InputError(f"model '{name}' has issued no forecast{when}; run a forecast job first")
    return issued.period


def pin_issued(connection: Connection, model: models.StoredModel, span: Period) -> Json:
    """Pin the forecast for a span, or the consecutive ones that fill it."""
    _has_rates(model)
    listed = forecasts.page(connection, model, span, None, _MAX_CANDIDATES)
    found = [issued for issued, _ in listed if issued.checked_against and issued.kind != "alarm"]
    for version in sorted({issued.model_version for issued in found}, reverse=True):
        if chain := _filling([one for one in found if one.model_version == version], span):
            return {
                "model": model.name,
                "model_version": version,
                "forecasts": len(chain),
                "prospective": all(issued.provenance["prospective"] for issued in chain),
                "ids": [issued.id for issued in chain],
                "config": chain[0].provenance["config"],
                "package": chain[0].provenance.get("package"),
            }
    periods = list(dict.fromkeys(str(issued.period) for issued in found))
    has = f" (it has {', '.join(periods[:3])}{', ...' * (len(periods) > 3)})" if periods else ""
    raise InputError(
        f"model '{model.name}' has issued no forecast, nor a run of them, from exactly "
        f"{iso(span.start_us)} to {iso(span.end_us)}{has}; run a forecast job for that first"
    )


def _filling(found: list[IssuedForecast], span: Period) -> list[IssuedForecast]:
    """Return forecasts that follow one another through a span, each the longest that will do."""
    onward: dict[int, IssuedForecast] = {}
    for one in sorted(found, key=lambda one: (-one.period.start_us, one.period.end_us)):
        if one.period.end_us == span.end_us or one.period.end_us in onward:
            onward[one.period.start_us] = one
    chain, at_us = [], span.start_us
    while at_us in onward:
        chain.append(onward[at_us])
        at_us = chain[-1].period.end_us
    return chain


def pin_uploaded(connection: Connection, name: str) -> Json:
    described = GRIDDED.describe(connection, name)
    return {"gridded": name} | {key: described[key] for key in ("checksum", "start", "end")}


def own_period(pinned: Json) -> Period | None:
    if pinned["start"] is None:
        return None
    return Period(parse_time(pinned["start"]), parse_time(pinned["end"]))


def config_of(pinned: Json) -> ModelConfig:
    return load_model(pinned["config"], pinned.get("package"))


def tested(database: Database, pinned: Json, span: Period) -> Tested:
    record = {key: value for key, value in pinned.items() if key not in ("ids", "config")}
    if "model" in pinned:

        def issued(workspace: Workspace) -> Iterator[Forecast]:
            for forecast_id in pinned["ids"]:
                workspace.checkpoint()
                with database.read() as connection:
                    forecast = forecasts.load(connection, forecast_id)
                yield forecast

        label = f"model '{pinned['model']}'"
        return Tested.of_model(label, record, config_of(pinned), span, issued)

    def load(_: Workspace) -> tuple[Gridded, list[str]]:
        with database.read() as connection:
            upload = gridded.load(connection, pinned["gridded"], pinned["checksum"])
        if (own := own_period(pinned)) is None or own == span:
            return upload, []
        factor = span.length_us / own.length_us
        outside = "" if own.overlap_us(span) == span.length_us else ", and beyond that too"
        return replace(upload, counts=upload.counts * factor), [
            f"The rates of {label} are for {own}. They were taken as steady{outside}, "
            f"and multiplied by {factor:.6g}."
        ]

    label = f"upload '{pinned['gridded']}'"
    return Tested(label, record, load)
