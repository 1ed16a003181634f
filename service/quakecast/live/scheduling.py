"""Setting schedules, and keeping them. Any number of schedulers may do so at once."""

from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, Row

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, NotFoundError
from quakecast.core.time import SECOND_US, iso
from quakecast.experiments.limits import Limits
from quakecast.jobs.requests import REQUESTS, ForecastRequest
from quakecast.jobs.service import Service
from quakecast.live.advising import due_advisories
from quakecast.live.planning import MISSED, Planner, Progress, Run
from quakecast.live.record import freshness
from quakecast.live.slots import Schedule
from quakecast.models.registry import runnable, why_unavailable
from quakecast.settings import Settings
from quakecast.store import feeds, jobs, models, schedules
from quakecast.store.database import clock_us

_OVERDUE_US = 60 * SECOND_US


def put(connection: Connection, name: str, schedule: Schedule, limits: Limits) -> None:
    """Set a model's schedule. A changed one goes on from where it was, unless its start is new."""
    model = models.get(connection, name)
    config, now_us = runnable(model.config), clock_us(connection)
    if config.forecast_kind == "alarm" and schedule.every_seconds is not None:
        raise InputError(
            f"model '{name}' issues alarms, which keep the clock of its own settings; "
            "leave out every_seconds"
        )
    first = schedule.step(config, now_us if schedule.start is None else schedule.start)
    limits.check(
        (now_us - first.start_us) // first.length_us,
        "max_windows",
        "the schedule would begin {} forecasts behind",
        "give a later start, or run a forecast job for the past",
    )
    models.lock(connection, model)
    progress = Progress(done_us=first.start_us - 1)
    if old := schedules.find(connection, model.id, lock=True):
        kept = Progress.of(old.progress)
        if schedule.start in (None, Schedule(**old.settings).start):
            # Times that only a new interval calls for were not missed.
            same_clock = schedule.every_seconds == old.settings["every_seconds"]
            if not same_clock or old.settings["start"] != schedule.model_dump()["start"]:
                kept.done_us = progress.done_us
            progress = kept
        progress.runs, progress.advised = kept.runs, kept.advised
    schedules.put(connection, model.id, schedule.model_dump(mode="json"), asdict(progress))


def offer(connection: Connection, name: str, settings: Json, limits: Limits) -> bool:
    """Schedule a model whose catalog has a feed, unless it has a schedule. Return if it has one."""
    model = models.get(connection, name)
    if schedules.find(connection, model.id):
        return True
    if fed := feeds.find(connection, model.pins(connection)["catalog"].id):
        put(connection, name, Schedule(**settings), limits)
    return fed is not None


def _find(connection: Connection, model: models.StoredModel) -> Row[Any]:
    if row := schedules.find(connection, model.id):
        return row
    raise NotFoundError(
        f"model '{model.name}' has no schedule; set one with PUT /v1/models/{model.name}/schedule"
    )


def remove(connection: Connection, name: str) -> None:
    """Stop a model's schedule. Jobs that it has queued go on."""
    schedules.remove(connection, _find(connection, models.get(connection, name)).model_id)


def describe(connection: Connection, name: str) -> Json:
    model = models.get(connection, name)
    row, now_us = _find(connection, model), clock_us(connection)
    progress = Progress.of(row.progress)
    due_us = next(Schedule(**row.settings).steps(model.config, progress.done_us)).start_us
    active = [run.job for run in progress.runs if run.job]
    if error := why_unavailable(model.config) or progress.error:
        state, message = "failing", error
    elif active or progress.missed:
        state, message = "issuing", "Forecasts are queued or being made."
    elif progress.waiting:
        state, message = "waiting", f"Waiting for the catalog: {progress.waiting}."
    elif now_us > max(due_us, row.created_us) + _OVERDUE_US:
        state, message = "overdue", "No scheduler is running; start `quakecast beat`."
    elif now_us >= due_us:
        state, message = "issuing", "A forecast is due."
    else:
        state, message = "current", "Every forecast that is due has been issued."
    waiting_for = "feed" if progress.feeds_suffice else "user"
    return {
        **row.settings,
        "model": name,
        "state": state,
        "message": message,
        "waiting_for": waiting_for if state == "waiting" else None,
        "next_due_at": iso(due_us),
        "jobs": active,
        "last_job": progress.last_job,
        "skipped": progress.skipped,
        **freshness(connection, model),
    }


def keep(service: Service, name: str) -> None:
    """Queue what one schedule calls for, in the transaction that notes it as queued."""
    with service.database.read() as connection:
        model = models.get(connection, name)
        row = _find(connection, model)
        progress, now_us = Planner(connection, model, row).decide(), clock_us(connection)
        ready = [run for run in progress.runs if run.job is None and run.retry_us <= now_us]
        plans = [_plan(connection, name, run, service.settings) for run in ready]
        advisories = _plan_advisories(connection, model, row, progress, service.settings)
    if not ready and asdict(progress) == row.progress:
        return
    with service.database.write(idle_seconds=service.settings.lease_seconds) as connection:
        locked = schedules.find(connection, model.id, lock=True)
        # `turn` is a fencing token: if it has moved, another scheduler has acted since the read.
        if locked is None or locked.turn != row.turn:
            return
        for run, (request, plan) in zip(ready, plans, strict=True):
            run.job = jobs.create(connection, request, plan, run.priority)
        for request, plan in advisories:
            jobs.create(connection, request, plan, MISSED)
        schedules.advance(connection, model.id, asdict(progress))
    if ready or advisories:
        service.broker.wake(len(ready) + len(advisories))


def _plan_advisories(
    connection: Connection,
    model: models.StoredModel,
    row: Row[Any],
    progress: Progress,
    settings: Settings,
) -> list[tuple[Json, Json]]:
    if (min_mag := row.settings.get("advisory_min_mag")) is None:
        return []
    pin, now_us = model.pins(connection)["catalog"], clock_us(connection)
    due, progress.advised = due_advisories(
        connection, model.config, pin, min_mag, progress.advised, now_us
    )
    return [(one, REQUESTS["advisory"](**one).plan(connection, settings)) for one in due]


def _plan(connection: Connection, name: str, run: Run, settings: Settings) -> tuple[Json, Json]:
    request = {"type": "forecast", "model": name, "start": iso(run.start_us)}
    plan = ForecastRequest.model_validate(request).plan(connection, settings)
    plan["catalogs"] |= run.pins or {}
    plan["scheduled"] = {"trigger": run.trigger, "late_after_us": run.late_after_us}
    return request, plan


def note_error(service: Service, name: str, message: str) -> None:
    """Show why a schedule could not queue its forecast. It tries again at the next tick."""
    with service.database.read() as connection:
        row = _find(connection, models.get(connection, name))
    if row.progress["error"] != message:
        with service.database.write() as connection:
            if locked := schedules.find(connection, row.model_id, lock=True):
                schedules.advance(connection, row.model_id, locked.progress | {"error": message})
