"""What a consistency job does."""

from typing import cast

import numpy as np

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.events import Selection
from quakecast.core.time import DAY_US, Period
from quakecast.evaluation.gridded import GriddedTests, Rules, compare, comparison_in_words
from quakecast.evaluation.overlap import between_mags
from quakecast.evaluation.targets import coverage_warnings
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.limits import Limits
from quakecast.jobs.consistency import forecast_refs
from quakecast.jobs.consistency.request import ConsistencyRequest
from quakecast.jobs.context import Context, Handler
from quakecast.models.base import ModelConfig
from quakecast.models.rate import RateEngine
from quakecast.models.registry import build_engine, parse_model
from quakecast.version import __version__

# max_simulations is meant for catalogs of up to this size; larger ones count as several.
_EVENTS_PER_SIMULATION = 1000
_MAX_EVENTS_IN_A_CATALOG = 5_000_000


def _lead(context: Context) -> Outcome:
    plan = context.claim.plan
    request, span = ConsistencyRequest(**plan["request"]), Period(**plan["span"])
    first, *rivals = plan["entrants"]
    whole, warnings = forecast_refs.load(context.database, first, span, context.checkpoint)
    forecast = between_mags(whole, request.min_mag, request.max_mag)

    catalogs = context.catalogs()
    snapshot = catalogs.load(plan["target_catalog"], float(forecast.mag_edges[0]) - 0.01)
    # An undeclared end is taken on trust for a twentieth of the span, or a month.
    slack_us = max((span.end_us - span.start_us) // 20, 31 * DAY_US)
    snapshot.require(span, slack_us, "the search for targets")
    warnings += coverage_warnings(snapshot, span)
    events = snapshot.events.between(span.start_us, span.end_us)
    rules = Rules(request.max_mag, request.max_depth_km, request.rate_floor, request.confidence)
    if "config" in first:
        own = _own_targets(catalogs, parse_model(first["config"]), snapshot.name, span)
        is_own = np.array([name in own for name in events.id.tolist()], bool)
        if request.own_targets:
            events = events[is_own]
        elif others := len(GriddedTests(forecast, events[~is_own], rules).targets):
            warnings.append(
                f"The model does not set out to forecast {others:,} of the targets, by their "
                "class, size or place in a cell on its region's edge. As in CSEP, they count; set "
                "own_targets to leave them out."
            )

    trial, name = GriddedTests(forecast, events, rules), forecast_refs.label(first)
    if set(request.tests) - {"N"}:
        _check_work(request, trial, Limits(**plan["limits"]))
    tests: Json = {}
    for done, test in enumerate(request.tests):
        context.progress = done / (len(request.tests) + len(rivals))
        tests[test] = trial.test(test, request.simulations, request.seed, context.checkpoint)
    warnings += trial.warnings(name)
    verdicts, comparisons = [trial.in_words(name, tests)] if tests else [], []
    for pinned in rivals:
        other, notes = forecast_refs.load(context.database, pinned, span, context.checkpoint)
        names = name, forecast_refs.label(pinned)
        comparison, more = compare(forecast, other, events, rules, names)
        comparisons.append({"against": forecast_refs.describe(pinned)} | comparison)
        verdicts.append(comparison_in_words(comparison, names))
        warnings += notes + more
    result = {
        "forecast": forecast_refs.describe(first) | trial.forecast.describe(),
        **span.describe(),
        "target_catalog": snapshot.describe(),
        "target_events": len(trial.targets),
        "expected_events": trial.forecast.total,
        "zero_rate_targets": trial.misses,
        "tests": tests,
        "comparisons": comparisons,
        **request.model_dump(include={"rate_floor", "confidence", "simulations", "seed"}),
        "software_version": __version__,
        "verdict": " ".join(verdicts),
        "warnings": list(dict.fromkeys(warnings)),
    }
    return Outcome(result, {"targets": trial.table()})


def _own_targets(catalogs: Catalogs, config: ModelConfig, catalog: str, span: Period) -> set[str]:
    """Return the ids of the earthquakes that a model sets out to forecast."""
    snapshot = catalogs.snapshot(catalog, config)
    if config.forecast_kind == "rate":
        read = {role: catalogs.snapshot(name, config) for role, name in config.catalogs().items()}
        found = cast(RateEngine, build_engine(config, read)).targets(snapshot, span)
    else:
        rule = config.own_targets()
        found = Selection(
            region=config.region, min_mag=rule.min_mag, max_depth_km=rule.max_depth_km
        ).select(snapshot.events.between(span.start_us, span.end_us))
    return set(found.id.tolist())


def _check_work(request: ConsistencyRequest, trial: GriddedTests, limits: Limits) -> None:
    drawn = max(trial.forecast.total if "L" in request.tests else 0, len(trial.targets))
    if drawn > _MAX_EVENTS_IN_A_CATALOG:
        raise InputError(
            f"each simulated catalog would hold {drawn:,.0f} events, and the limit is "
            f"{_MAX_EVENTS_IN_A_CATALOG:,}; check that the rates are expected events in the "
            "period, or raise min_mag"
        )
    limits.check(
        round(request.simulations * drawn / _EVENTS_PER_SIMULATION),
        "max_simulations",
        f"with {drawn:,.0f} events in each catalog, the tests count as {{}} simulations",
        "lower simulations, or raise min_mag",
    )


CONSISTENCY = Handler(_lead)
