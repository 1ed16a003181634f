"""Building a job's staged work from its plan."""

from dataclasses import replace

from quakecast.core.time import Period
from quakecast.experiments.base import Catalogs, Staged
from quakecast.experiments.consistency import Consistency
from quakecast.experiments.declustering import Declustering
from quakecast.experiments.replay.experiment import Replay
from quakecast.experiments.replay.spec import ReplaySpec
from quakecast.experiments.replay.step_maps import StepMaps
from quakecast.experiments.specs import DeclusterSpec
from quakecast.job_types import JOB_TYPES, JOINT_TYPES
from quakecast.jobs.consistency import forecast_refs
from quakecast.jobs.consistency.request import ConsistencyRequest
from quakecast.jobs.context import Context, planned_model
from quakecast.jobs.issuing import IssuedSeries
from quakecast.jobs.publishing import Publishing
from quakecast.jobs.recorded import ranked_record
from quakecast.jobs.requests import REQUESTS
from quakecast.store import gridded


def forecast(context: Context) -> Staged:
    plan = context.claim.plan
    return IssuedSeries(planned_model(plan["model"]), context.catalogs(), Period(**plan["span"]))


def declustering(context: Context) -> Staged:
    return Declustering(DeclusterSpec(**context.claim.plan["request"]), context.catalogs())


def experiment(context: Context) -> Staged:
    claim, catalogs = context.claim, replace(context.catalogs(), issued=IssuedSeries)
    spec = REQUESTS[claim.job_type].model_validate(claim.plan["request"])
    return JOB_TYPES[claim.job_type].build(spec, planned_model(claim.plan["model"]), catalogs)


def joint_catalogs(context: Context) -> Catalogs:
    with context.database.read() as connection:
        grids = {
            name: (gridded.load(connection, name, pin["checksum"]), forecast_refs.own_period(pin))
            for name, pin in context.claim.plan["gridded"].items()
        }
    return replace(context.catalogs(), gridded=grids, known_at=context.known_at)


def joint(context: Context) -> Staged:
    claim = context.claim
    spec = REQUESTS[claim.job_type].model_validate(claim.plan["request"])
    return Publishing(JOINT_TYPES[claim.job_type].build(spec, joint_catalogs(context)))


def ranking_maps(context: Context) -> Staged:
    plan = context.claim.plan
    if plan["request"]["type"] == "rank_record":
        return StepMaps(ranked_record(context), plan["at_us"])
    replay = Replay(ReplaySpec(**plan["request"]), joint_catalogs(context))
    return StepMaps(replay.board, plan["at_us"])


def consistency(context: Context) -> Staged:
    plan = context.claim.plan
    span = Period(**plan["span"])
    named = [forecast_refs.tested(context.database, one, span) for one in plan["entrants"]]
    request = ConsistencyRequest(**plan["request"])
    return Consistency(request, named, span, plan["target_catalog"], context.catalogs())
