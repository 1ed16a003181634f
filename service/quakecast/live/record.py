"""A model's prospective record: what it issued in time, and how that has fared."""

from collections.abc import Callable

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.forecast import Forecast
from quakecast.core.time import Period, iso, parse_time
from quakecast.evaluation.prospective import (
    Made,
    prospective_score,
    scored_until_us,
    scoring_intervals,
    totals_of,
)
from quakecast.live.feed import in_an_answer, shortfalls
from quakecast.live.target_history import TargetHistory
from quakecast.store import catalogs, feeds, issue_log
from quakecast.store.database import clock_us
from quakecast.store.forecasts import IssuedForecast
from quakecast.store.models import StoredModel

_RECORDED = ("model_version", "version", "made_at", "catalog_revision", "checksum", "prospective")


def entry(issued: IssuedForecast) -> Json:
    """Return a forecast's line in the record. All of it was fixed at the forecast's making."""
    provenance, period = issued.provenance, issued.period
    # Forecasts from before there were schedules carry neither label.
    late = not provenance["prospective"] and parse_time(provenance["made_at"]) < period.end_us
    return (
        {"valid_from": iso(period.start_us), "valid_until": iso(period.end_us)}
        | {name: provenance[name] for name in _RECORDED}
        | {"late": provenance.get("late", late), "trigger": provenance.get("trigger", "request")}
        | {"url": issued.url}
    )


def freshness(connection: Connection, model: StoredModel) -> Json:
    followed = feeds.healths(connection, sorted(model.catalog_names()))
    return in_an_answer(followed, shortfalls(connection, model.config), clock_us(connection))


def target_catalog(connection: Connection, model: StoredModel) -> catalogs.Pin:
    return catalogs.pin(connection, model.config.own_targets().catalog or model.config.catalog)


def prospective(
    connection: Connection, model: StoredModel, load: Callable[[int], Forecast]
) -> list[Made]:
    """Return one version's prospective forecasts. The first release stored no totals."""
    return [
        Made(
            row.forecast_id,
            Period(row.valid_from_us, row.valid_until_us),
            row.made_us,
            row.kept["totals"] if row.kept else row.totals or totals_of(load(row.forecast_id)),
            row.kept,
        )
        for row in issue_log.prospective(connection, model)
    ]


def scores(
    connection: Connection, model: StoredModel, load: Callable[[int], Forecast]
) -> tuple[Json, list[str]]:
    """Score one version's prospective forecasts, as far as the catalog of targets reaches."""
    config = model.config
    pin, made = target_catalog(connection, model), prospective(connection, model, load)
    now_us, until_us = clock_us(connection), scored_until_us(pin.coverage)
    held = scoring_intervals(made, min(until_us, now_us))
    history = TargetHistory(connection, config, pin, held[0][0].start_us if held else now_us)
    first, now = history.first_reported(), history.now()
    score = prospective_score(config.forecast_kind, held, first, load)
    revised = score
    if first.checksum() != now.checksum():
        revised = prospective_score(config.forecast_kind, held, now, load)
    warnings = []
    if not made:
        warnings.append(
            f"Version {model.version} of the model has issued no prospective forecast, so there "
            "is nothing to score. Late forecasts are listed, but not scored."
        )
    elif not held:
        warnings.append(
            f"Catalog '{pin.name}' does not yet reach past the making of a prospective forecast, "
            "so there is nothing to score."
        )
    if any(one.get("targets_at_rate_zero") for one in (score, revised)):
        warnings.append("A target fell where the rate was zero, so there is no likelihood or gain.")
    if lost := {t["id"] for one in (score, revised) for t in one["targets"] if "map_freed" in t}:
        warnings.append(
            f"{len(lost):,} of the targets came into the catalog, or moved, after retention had "
            "freed their forecast's map. They are marked map_freed, and no score counts them."
        )
    source: Json = {"target_catalog": {"name": pin.name, "revision": pin.revision}}
    source["maps_freed"] = sum(one.kept is not None for one in made)
    return source | {"score": score, "revised_score": revised}, warnings
