"""Experiments as jobs: each stage's missing intermediates become chunks for any worker."""

import threading
from dataclasses import replace
from itertools import islice

from pydantic import TypeAdapter
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.experiments.base import Experiment, Outcome
from quakecast.experiments.limits import Limits
from quakecast.job_types import build_experiment
from quakecast.jobs.context import Context, Handler, Split
from quakecast.jobs.requests import ExperimentRequest
from quakecast.models.registry import parse_model
from quakecast.store import models
from quakecast.store.database import batches

_REQUEST: TypeAdapter[ExperimentRequest] = TypeAdapter(ExperimentRequest)
_MAX_HELD = 4

# Setting up thousands of models takes longer than a chunk of fits, so a job's chunks share it.
_held: dict[str, Experiment] = {}
_holding = threading.Lock()


def _experiment(context: Context) -> Experiment:
    job_id, plan = context.claim.job_id, context.claim.plan
    with _holding:
        if job_id not in _held:
            spec, model = (
                _REQUEST.validate_python(plan["request"]),
                parse_model(plan["model"]["config"]),
            )
            experiment = build_experiment(spec, model, context.catalogs(), Limits(**plan["limits"]))
            if len(_held) == _MAX_HELD:
                del _held[next(iter(_held))]
            _held[job_id] = experiment
        return _held[job_id]


def _lead(context: Context) -> Split | Outcome:
    experiment, work = _experiment(context), dict(context.claim.notes)
    for number, stage in enumerate(experiment.stages(context)):
        stored = context.summaries(stage.wanted)
        missing = [index for index, item in enumerate(stage.wanted) if item.key not in stored]
        work.setdefault(stage.name, {"computed": len(missing), "reused": len(stored)})
        if missing:
            parts = batches(missing, stage.per_chunk)
            chunks = [{"stage": number, "items": list(part)} for part in parts]
            return Split(stage.name, chunks, stage.share * len(missing) / len(stage.wanted), work)
    outcome, model = experiment.finish(context), context.claim.plan["model"]
    with _holding:
        _held.pop(context.claim.job_id, None)
    record = {"model": model["name"], "model_version": model["version"], "work": work}
    if others := context.claim.plan.get("other_models"):
        record["other_model_versions"] = {name: one["version"] for name, one in others.items()}
    return replace(outcome, result=outcome.result | record)


def run_stage_chunk(context: Context, chunk: Json) -> None:
    """Store some of a stage's intermediates."""
    stage = next(islice(_experiment(context).stages(context), chunk["stage"], None))
    context.fetch_each([stage.wanted[index] for index in chunk["items"]])


def _keep(connection: Connection, context: Context, outcome: Outcome) -> Json:
    """Store a fitted model as its new version, unless that would undo someone's change."""
    result, planned = outcome.result, context.claim.plan["model"]
    if outcome.model is None:
        return result
    models.lock(connection, models.get(connection, planned["name"]))
    current = models.get(connection, planned["name"])
    if (current.id, current.version) == (planned["id"], planned["version"]):
        return result | {
            "fitted_version": models.put(connection, current.name, outcome.model).version
        }
    warning = (
        f"Model '{current.name}' was changed during the fit, so the fitted values are not stored. "
        "Fit it again, or PUT this result's `config`."
    )
    return result | {"fitted_version": None, "warnings": [*result["warnings"], warning]}


EXPERIMENT = Handler(_lead, run_stage_chunk, _keep)
