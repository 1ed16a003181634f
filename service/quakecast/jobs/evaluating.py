"""The evaluate job: score the issued forecasts against target earthquakes."""

from collections.abc import Iterator

from quakecast.core.forecast import StateMap
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period, iso
from quakecast.evaluation.alarms import evaluate_alarms
from quakecast.evaluation.targets import Targets, lowest_mag, select_targets
from quakecast.jobs.context import Context, Done, Handler, Split
from quakecast.jobs.issuing import Issuer, run_chunk
from quakecast.store import forecasts


def planned_targets(context: Context, issuer: Issuer) -> tuple[Targets, dict[str, object]]:
    """Return the job's target earthquakes, and a record of how they were chosen."""
    planned = context.claim.plan["targets"]
    rule = TargetRule(**planned["rule"])
    snapshot = context.snapshot(planned["catalog"], lowest_mag(rule))
    targets = select_targets(snapshot, rule, issuer.config.region, issuer.span)
    return targets, {"target_rule": planned["rule"], "target_catalog": snapshot.describe()}


def _maps(context: Context, ids: list[int]) -> Iterator[tuple[Period, StateMap]]:
    for forecast_id in ids:
        context.checkpoint()
        with context.database.read() as connection:
            forecast = forecasts.load(connection, forecast_id, attachments=False)
        yield forecast.period, forecast.map


def _lead(context: Context) -> Split | Done:
    issuer = Issuer(context)
    issuer.check_coverage()
    # Before the fits, so that a fault in the targets is known at once.
    targets, chosen_by = planned_targets(context, issuer)
    outcome = issuer.ensure()
    if isinstance(outcome, Split):
        return outcome
    ids, report = outcome
    scores = evaluate_alarms(_maps(context, ids), targets, issuer.span)
    warnings = report.pop("warnings") + scores.pop("warnings")
    span = {"start": iso(issuer.span.start_us), "end": iso(issuer.span.end_us)}
    return Done(scores | span | chosen_by | report | {"warnings": warnings})


EVALUATE = Handler(_lead, run_chunk)
