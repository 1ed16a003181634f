"""The evaluate job: score the issued forecasts against target earthquakes."""

from collections.abc import Iterator

from quakecast.core.forecast import StateMap
from quakecast.core.time import Period
from quakecast.evaluation.alarms import evaluate_alarms
from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Context, Handler, Split
from quakecast.jobs.issuing import Issuer, run_chunk
from quakecast.jobs.requests import EvaluateRequest
from quakecast.store import forecasts


def _maps(context: Context, ids: list[int]) -> Iterator[tuple[Period, StateMap]]:
    for forecast_id in ids:
        context.checkpoint()
        with context.database.read() as connection:
            forecast = forecasts.load(connection, forecast_id, attachments=False)
        yield forecast.period, forecast.map


def _lead(context: Context) -> Split | Outcome:
    issuer = Issuer(context)
    # Before the fits, so that a fault in the targets is known at once.
    rule = EvaluateRequest(**context.claim.plan["request"]).target_rule(issuer.config)
    targets, chosen_by = context.catalogs().targets(rule, issuer.config, issuer.span)
    outcome = issuer.ensure()
    if isinstance(outcome, Split):
        return outcome
    ids, report = outcome
    scores = evaluate_alarms(_maps(context, ids), targets, issuer.span)
    warnings = report.pop("warnings") + scores.pop("warnings")
    return Outcome(scores | chosen_by | report | {"warnings": warnings})


EVALUATE = Handler(_lead, run_chunk)
