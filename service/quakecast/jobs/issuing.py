"""Issuing forecasts into the store: only the fits and the maps that it lacks are computed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError
from quakecast.core.forecast import Forecast
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.time import Period, iso
from quakecast.evaluation.prospective import totals_of
from quakecast.experiments.base import Outcome, Staged
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.jobs.context import Context
from quakecast.jobs.stages import JobStage
from quakecast.models.engine import FITTING
from quakecast.store import encoding, forecasts, models, timeline

# Each chunk of maps first works through the years that its first map looks back on.
_MAPS_PER_CHUNK = 48
_MAPS = "making maps"


class IssuedSeries(ForecastSeries, Staged):
    """The forecasts of a job's model. Its workspace is always a task's Context."""

    # For a model that the job has stored itself, and so is not in its plan.
    stored: models.StoredModel | None = None

    @cached_property
    def _keys(self) -> list[str]:
        return [self.engine.input_key(period) for period in self.periods]

    def _job(self, workspace: Workspace) -> tuple[Context, models.StoredModel]:
        assert isinstance(workspace, Context)
        if self.stored:
            return workspace, self.stored
        planned = workspace.claim.plan["model"]
        named = planned["id"], planned["name"], planned["version"], planned["created_us"]
        return workspace, models.StoredModel(*named, self.engine.config)

    def _read(self) -> Json:
        return {role: snapshot.describe() for role, snapshot in self.snapshots.items()}

    def _ids(self, workspace: Workspace) -> list[int | None]:
        context, model = self._job(workspace)
        with context.database.read() as connection:
            ids = forecasts.ids_by_input(connection, model, self._keys)
        return [ids.get(key) for key in self._keys]

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        context, _ = self._job(workspace)
        for number, stage in enumerate(super().stages(context)):
            whole = JobStage.of(stage, context)
            yield replace(
                whole, missing=partial(self._needed, whole, number, context), counted=True
            )
        missing, store = partial(self._unissued, context), partial(self._issue, context)
        size = len(self.periods)
        yield JobStage(
            _MAPS, (), 0.95, _MAPS_PER_CHUNK, size=size, missing=missing, store=store, counted=True
        )

    def _needed(self, stage: JobStage, number: int, context: Context) -> list[int]:
        """Return a stage's missing items that some map which is not yet issued will read."""
        pairs = zip(self.periods, self._ids(context), strict=True)
        read = self.engine.stages([period for period, found in pairs if found is None])[number]
        keys = {item.key for item in read.wanted}
        return [index for index in stage.missing() if stage.wanted[index].key in keys]

    def _known_fits(self, context: Context) -> list[tuple[Period, Json]]:
        stored = context.stored(self.window_fits)
        return [(fit.period, stored[fit.key]) for fit in self.window_fits if fit.key in stored]

    def fits(self, workspace: Workspace) -> list[Json]:
        return [summary for _, summary in self._known_fits(self._job(workspace)[0])]

    def _unissued(self, context: Context) -> list[int]:
        known = self._known_fits(context)
        # Before the review, so that a fit which fails the job can be looked at.
        with context.fenced() as connection:
            models.record_fits(connection, self._job(context)[1], known, context.claim.requested_us)
        self.engine.review([summary for _, summary in known])
        return [index for index, found in enumerate(self._ids(context)) if found is None]

    def _issue(self, context: Context, indices: Sequence[int]) -> None:
        model, claim, read = self._job(context)[1], context.claim, self._read()
        periods = [self.periods[index] for index in indices]
        for done, forecast in enumerate(self.engine.forecasts(periods, context), start=1):
            context.checkpoint()
            content, key = encoding.encode(forecast), self.engine.input_key(forecast.period)
            noted = forecast.checksum(), read, claim.plan.get("scheduled"), totals_of(forecast)
            context.checkpoint()
            with context.fenced() as connection:
                forecast_id = forecasts.issue(connection, model, content, key, *noted)
                chosen = [(forecast.period, forecast_id)]
                timeline.put_in_force(connection, model, chosen, read, claim.requested_us)
            context.progress = done / len(periods)

    def _issued_ids(self, context: Context) -> list[int]:
        if None in (ids := self._ids(context)):
            raise NotFoundError("the forecasts were deleted with their model")
        return [found for found in ids if found is not None]

    def forecasts(self, workspace: Workspace) -> Iterator[Forecast]:
        """Yield the stored maps, without what explains them."""
        context, _ = self._job(workspace)
        for forecast_id in self._issued_ids(context):
            context.checkpoint()
            with context.database.read() as connection:
                forecast = forecasts.load(connection, forecast_id, attachments=False)
            yield forecast

    def report(self, workspace: Workspace) -> Json:
        """Put the forecasts in force, those that were reused too, and say what the job has done."""
        (context, model), periods, read = self._job(workspace), self.periods, self._read()
        chosen = list(zip(periods, self._issued_ids(context), strict=True))
        with context.fenced() as connection:
            timeline.put_in_force(connection, model, chosen, read, context.claim.requested_us)
        maps, fits = context.work[_MAPS], context.work.get(FITTING, {"computed": 0, "reused": 0})
        return super().report(context) | {
            "catalogs": read,
            "valid_from": iso(periods[0].start_us),
            "valid_until": iso(periods[-1].end_us),
            "forecasts": len(periods),
            "forecasts_issued": maps["computed"],
            "forecasts_reused": maps["reused"],
            "windows": len(self.window_fits),
            "windows_fitted": fits["computed"],
            "windows_reused": fits["reused"],
        }

    def finish(self, workspace: Workspace) -> Outcome:
        return Outcome(self.report(workspace))
