"""What the job takes that ranks models on their prospective records."""

from dataclasses import astuple
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.names import Name
from quakecast.core.time import Period, Time, iso
from quakecast.evaluation.prospective import (
    Made,
    scored_until_us,
    scoring_intervals,
    shared_intervals,
)
from quakecast.experiments.replay.spec import MAX_MODELS, RankingSpec
from quakecast.jobs.plans import Request, pinned
from quakecast.models.registry import runnable
from quakecast.settings import Settings
from quakecast.store import catalogs, issue_log, models
from quakecast.store.database import clock_us


class RankRecordRequest(RankingSpec, Request):
    """Rank models as a replay does, on the forecasts that they issued before the earthquakes."""

    builder = "quakecast.jobs.recorded:ranked_record"

    type: Literal["rank_record"]
    models: list[Name] = Field(  # type: ignore[assignment]
        min_length=1, max_length=MAX_MODELS, description="Models, at their latest versions."
    )
    start: Time | None = Field(default=None, description="By default when all had maps.")
    end: Time | None = Field(default=None, description="By default the catalog's end.")

    def plan(self, connection: Connection, settings: Settings) -> Json:
        stored = {name: models.get(connection, name) for name in self.model_names()}
        configs = {name: runnable(one.config) for name, one in stored.items()}
        self.check(configs, settings.limits)
        (catalog,) = self.catalog_names(configs)
        until_us = min(
            scored_until_us(catalogs.pin(connection, catalog).coverage), clock_us(connection)
        )
        within = Period(
            -(2**62) if self.start is None else self.start,
            until_us if self.end is None else min(self.end, until_us),
        )
        held = []
        for name, model in stored.items():
            made = [
                Made(
                    r.forecast_id, Period(r.valid_from_us, r.valid_until_us), r.made_us, {}, r.kept
                )
                for r in issue_log.prospective(connection, model)
            ]
            if not made:
                raise InputError(
                    f"version {model.version} of model '{name}' has issued no prospective "
                    f"forecast; schedule it with PUT /v1/models/{name}/schedule, or use a replay"
                )
            held.append(scoring_intervals(made, until_us))
        if not (steps := shared_intervals(held, within)):
            raise InputError(
                f"catalog '{catalog}' covers no time, between any start and end given, at which "
                "all these models had a prospective forecast; wait, or leave a model out"
            )
        freed = [n for n, (_, made) in enumerate(steps, 1) if any(one.kept for one in made)]
        warnings = []
        if freed:
            gone = f"has freed maps up to {iso(steps[freed[-1] - 1][0].end_us)}"
            if self.start is not None or not (steps := steps[freed[-1] :]):
                raise InputError(
                    f"a ranking needs whole maps, and retention {gone}; start then or later, or "
                    "read each model's own scores at GET /v1/models/{name}/record"
                )
            warnings.append(f"Retention {gone}, so the ranking leaves out the time before.")
        settings.limits.check(len(steps), "max_replay_steps", "there are {} steps", "give a start")
        return pinned(connection, [*configs.values()], catalog) | {
            "other_models": {name: one.describe() for name, one in stored.items()},
            "request": self.model_dump(mode="json", exclude_unset=True),
            "warnings": warnings,
            "periods": [astuple(period) for period, _ in steps],
            "forecasts": {
                name: [[made[number].id, made[number].made_us] for _, made in steps]
                for number, name in enumerate(stored)
            },
        }
