"""Prospective forecasts from the store, as the entrants of a scoreboard."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from quakecast.core.arrays import Json, content_key
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.experiments.base import Outcome
from quakecast.experiments.replay.entrants import Entrant, Issued, layout_of
from quakecast.experiments.replay.scoreboard import Scoreboard
from quakecast.jobs.context import Context
from quakecast.jobs.record_ranking import RankRecordRequest
from quakecast.models.base import ModelConfig
from quakecast.store import forecasts
from quakecast.store.database import Database


class Recorded(Entrant):
    """`issued` has, for each period, the id and the time of making of the forecast in force."""

    def __init__(
        self,
        model: ModelConfig,
        issued: Sequence[tuple[int, int]],
        periods: Sequence[Period],
        database: Database,
    ) -> None:
        self._model, self._issued, self._periods, self._database = model, issued, periods, database
        self.kind, self.layout = model.forecast_kind, layout_of(model)
        self.keys = [content_key(["recorded", *one]) for one in issued]

    def issue(self, steps: Sequence[int], workspace: Workspace) -> Iterator[Issued]:
        for forecast_id, run in groupby(steps, lambda step: self._issued[step][0]):
            with self._database.read() as connection:
                forecast = forecasts.load(connection, forecast_id)
            for step in run:
                # A forecast's events are spread evenly over its period.
                share = self._periods[step].length_us / forecast.period.length_us
                yield forecast.rates.counts * share if forecast.rates else forecast.states

    def describe(self, workspace: Workspace) -> Json:
        count = len({forecast_id for forecast_id, _ in self._issued})
        return {"kind": self._model.kind, "in_sample": False, "forecasts": count, "warnings": []}


class _Ranking(Scoreboard):
    def finish(self, workspace: Workspace) -> Outcome:
        assert isinstance(workspace, Context)
        outcome = super().finish(workspace)
        outcome.result["warnings"] += workspace.claim.plan.get("warnings", [])
        return outcome


def ranked_record(context: Context) -> Scoreboard:
    plan, catalogs = context.claim.plan, context.catalogs()
    spec, periods = RankRecordRequest(**plan["request"]), [Period(*p) for p in plan["periods"]]
    models = {name: catalogs.model(name) for name in spec.model_names()}
    entrants = {
        name: Recorded(model, plan["forecasts"][name], periods, context.database)
        for name, model in models.items()
    }
    return _Ranking(spec, entrants, periods, spec.target_rule(models, {}), catalogs)
