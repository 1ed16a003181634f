"""Experiments as jobs: each stage's missing intermediates become chunks for any worker."""

import threading
from dataclasses import replace
from itertools import islice

from pydantic import TypeAdapter

from quakecast.core.arrays import Json
from quakecast.experiments.base import Experiment, Outcome
from quakecast.experiments.registry import build_experiment
from quakecast.experiments.variants import Limits
from quakecast.jobs.context import Context, Handler, Split
from quakecast.jobs.requests import ExperimentRequest
from quakecast.models.registry import parse_model
from quakecast.store.database import batches

_REQUEST: TypeAdapter[ExperimentRequest] = TypeAdapter(ExperimentRequest)
_MOST_HELD = 4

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
            if len(_held) == _MOST_HELD:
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
    return replace(outcome, result=outcome.result | record)


def _chunk(context: Context, chunk: Json) -> None:
    stage = next(islice(_experiment(context).stages(context), chunk["stage"], None))
    context.fetch_each([stage.wanted[index] for index in chunk["items"]])


EXPERIMENT = Handler(_lead, _chunk)
