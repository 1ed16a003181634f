"""The evaluate job: score issued alarms. Other kinds of forecast are scored as experiments."""

from collections.abc import Iterator

from quakecast.core.arrays import Json
from quakecast.core.forecast import StateMap
from quakecast.core.time import Period
from quakecast.evaluation.alarms import evaluate_alarms
from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Context, Handler, Split
from quakecast.jobs.experimenting import EXPERIMENT, run_stage_chunk
from quakecast.jobs.issuing import Issuer, run_chunk
from quakecast.jobs.requests import EvaluateRequest
from quakecast.models.registry import parse_model
from quakecast.store import forecasts


def _maps(context: Context, ids: list[int]) -> Iterator[tuple[Period, StateMap]]:
    for forecast_id in ids:
        context.checkpoint()
        with context.database.read() as connection:
            forecast = forecasts.load(connection, forecast_id, attachments=False)
        yield forecast.period, forecast.states


def _lead(context: Context) -> Split | Outcome:
    if parse_model(context.claim.plan["model"]["config"]).forecast_kind != "alarm":
        return EXPERIMENT.lead(context)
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


def _chunk(context: Context, chunk: Json) -> None:
    (run_stage_chunk if "stage" in chunk else run_chunk)(context, chunk)


EVALUATE = Handler(_lead, _chunk)
