"""The one runner of stages: what each stage lacks becomes chunks for any worker."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pkgutil import resolve_name

from cachetools import LRUCache, cached
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.intermediate import Stage
from quakecast.experiments.base import Outcome, Staged
from quakecast.jobs.context import Context, Handler, Split
from quakecast.jobs.requests import REQUESTS
from quakecast.store import jobs, models
from quakecast.store.database import batches


@dataclass(frozen=True, kw_only=True)
class JobStage(Stage):
    """A stage that lists which of its `size` items are missing, and stores them itself."""

    size: int
    missing: Callable[[], list[int]]
    store: Callable[[Sequence[int]], None]
    # Whether the name is of its items, so that "making maps" may read "making 3 maps".
    counted: bool = False

    @classmethod
    def of(cls, stage: Stage, context: Context) -> "JobStage":
        if isinstance(stage, JobStage):
            return stage

        def missing() -> list[int]:
            stored = context.stored(stage.wanted)
            return [index for index, item in enumerate(stage.wanted) if item.key not in stored]

        def store(indices: Sequence[int]) -> None:
            for done, index in enumerate(indices, start=1):
                context.fetch(stage.wanted[index])
                context.progress = done / len(indices)

        return cls(**vars(stage), size=len(stage.wanted), missing=missing, store=store)


# Setting up thousands of models takes longer than a chunk of fits, so a job's chunks share it.
_built: LRUCache[str, Staged] = LRUCache(4)
_building = threading.Condition()


@cached(_built, key=lambda context: context.claim.job_id, condition=_building)
def _staged(context: Context) -> Staged:
    # A job may end on another worker, or be cancelled between tasks, and still fill this one.
    with _building:
        held = [*_built]
    with context.database.read() as connection:
        for job_id in {*held} - jobs.unfinished(connection, held):
            _forget(job_id)
    staged: Staged = resolve_name(REQUESTS[context.claim.job_type].builder)(context)
    return staged


def _stages(context: Context) -> Iterator[JobStage]:
    return (JobStage.of(stage, context) for stage in _staged(context).stages(context))


@contextmanager
def _forgetting_failures(context: Context) -> Iterator[None]:
    """Drop what a stopped or failed job has built, which may be most of the memory."""
    try:
        yield
    except Exception:
        _forget(context.claim.job_id)
        raise


def _forget(job_id: str) -> None:
    with _building:
        _built.pop(job_id, None)


def _lead(context: Context) -> Split | Outcome:
    with _forgetting_failures(context):
        return _split_or_finish(context)


def _split_or_finish(context: Context) -> Split | Outcome:
    for number, stage in enumerate(_stages(context)):
        context.checkpoint()
        missing = stage.missing()
        counts = {"computed": len(missing), "reused": stage.size - len(missing)}
        context.work.setdefault(stage.name, counts)
        if missing:
            parts = batches(missing, stage.per_chunk)
            chunks = [{"stage": number, "items": list(part)} for part in parts]
            label = stage.name.replace(" ", f" {len(missing)} ", 1) if stage.counted else stage.name
            return Split(label, chunks, stage.share * len(missing) / stage.size, context.work)
    outcome, plan = _staged(context).finish(context), context.claim.plan
    _forget(context.claim.job_id)
    record: Json = {"work": context.work}
    if model := plan.get("model"):
        record |= {"model": model["name"], "model_version": model["version"]}
    if others := plan.get("other_models"):
        versions = {name: one["version"] for name, one in others.items()}
        record["other_model_versions" if model else "model_versions"] = versions
    return replace(outcome, result=outcome.result | record)


def _chunk(context: Context, chunk: Json) -> None:
    # Release 0.2.0 queued chunks of another form. The lead finds their work missing again.
    if "stage" in chunk:
        with _forgetting_failures(context):
            next(islice(_stages(context), chunk["stage"], None)).store(chunk["items"])


def _keep(connection: Connection, context: Context, outcome: Outcome) -> Json:
    """Store a fitted model as its new version, unless that would undo someone's change."""
    if outcome.model is None:
        return outcome.result
    result, planned = outcome.result, context.claim.plan["model"]
    models.lock(connection, models.get(connection, planned["name"]))
    current = models.get(connection, planned["name"])
    if (current.id, current.version) == (planned["id"], planned["version"]):
        stored = models.put(connection, current.name, outcome.model)
        return result | {"fitted_version": stored.version}
    warning = (
        f"Model '{current.name}' was changed during the fit, so the fitted values are not stored. "
        "Fit it again, or PUT this result's `config`."
    )
    return result | {"fitted_version": None, "warnings": [*result["warnings"], warning]}


STAGES = Handler(_lead, _chunk, _keep)
