"""What a schedule should do next. Deciding only reads the store."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, takewhile
from typing import Any

from sqlalchemy import Connection, Row

from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError
from quakecast.core.time import DAY_US, SECOND_US, Period, iso, parse_time
from quakecast.live.slots import Schedule, as_known_then, once_read, why_uncovered
from quakecast.store import arrivals, feeds, jobs
from quakecast.store.catalogs import Pin
from quakecast.store.database import clock_us
from quakecast.store.models import StoredModel

# The present forecast goes before missed ones, and both before anything that a client asks for.
MISSED, PRESENT = 1, 2
_MAX_JOBS = 20
_MAX_TRIES, _FIRST_RETRY_US = 4, 60 * SECOND_US


@dataclass
class Run:
    """One forecast on its way. It has no `job` until it is queued, or while it awaits a retry."""

    start_us: int
    trigger: str
    late_after_us: int
    priority: int
    pins: dict[str, Json] | None = None
    job: str | None = None
    failures: int = 0
    retry_us: int = 0


@dataclass
class Progress:
    """How far a schedule has come.

    Every forecast that starts by `done_us` is queued, but for those in the spans `missed`.
    `seen` holds the model's version and the catalogs' revisions that the present forecast read.
    `waiting` says what the next forecast lacks, and `feeds_suffice` that polls alone will bring it.
    `advised` counts the updates of each recent shock's advisory.
    """

    done_us: int
    missed: list[list[int]] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    present_us: int | None = None
    seen: dict[str, int] = field(default_factory=dict)
    refreshed_us: int = 0
    waiting: str | None = None
    feeds_suffice: bool = False
    error: str | None = None
    last_job: str | None = None
    skipped: int = 0
    advised: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: Json) -> "Progress":
        copied = {"runs": [Run(**run) for run in stored["runs"]], "missed": [*stored["missed"]]}
        fields: Json = stored | copied
        return cls(**fields)


class Planner:
    def __init__(self, connection: Connection, model: StoredModel, row: Row[Any]) -> None:
        self._connection, self._model, self._config = connection, model, model.config
        self._schedule, self._created_us = Schedule(**row.settings), row.created_us
        self._progress, self._now_us = Progress.of(row.progress), clock_us(connection)
        self._pins = model.pins(connection)

    def decide(self) -> Progress:
        """Return the schedule's next state. Its runs with no job and no wait are to be queued."""
        progress = self._progress
        progress.runs = [run for run in progress.runs if self._goes_on(run)]
        if sum(run.priority == PRESENT for run in progress.runs) < _MAX_JOBS:
            self._issue_present()
        self._catch_up()
        if not any(run.priority == PRESENT and run.job for run in progress.runs):
            self._refresh()
        return progress

    def _goes_on(self, run: Run) -> bool:
        if run.job is None:
            return True
        try:
            job = jobs.find(self._connection, run.job)
        except NotFoundError:
            return False
        if job.state in jobs.ACTIVE:
            return True
        self._progress.last_job = job.id
        if job.state != "failed":
            self._progress.error = None
            return False
        self._progress.error = f"The forecast from {iso(run.start_us)} failed: {job.error}"
        run.retry_us = self._now_us + _FIRST_RETRY_US * 10**run.failures
        run.job, run.failures = None, run.failures + 1
        # Whoever mends the cause may well do so by changing the catalog.
        run.pins = None if run.priority == PRESENT else run.pins
        # Retries must never take all the room from new forecasts.
        resting = sum(other.job is None for other in self._progress.runs)
        again = run.failures < _MAX_TRIES and resting < _MAX_JOBS // 2
        self._progress.skipped += not again
        return again

    def _known_us(self) -> int:
        """Return the declared end of the catalog, or now if that is later or there is none."""
        until_us = self._pins["catalog"].coverage.complete_until_us
        return self._now_us if until_us is None else min(until_us, self._now_us)

    def _issue_present(self) -> None:
        progress, schedule, config = self._progress, self._schedule, self._config
        step = schedule.step(config, self._now_us)
        if step.start_us <= progress.done_us:
            progress.waiting = None
            return
        progress.waiting = why_uncovered(config, self._pins, step.start_us)
        if progress.waiting:
            self._explain_wait(step.start_us)
            # The catalog trails the clock, so the newest forecast that it allows may be older.
            covered = self._pins["catalog"].coverage.span()
            step = schedule.step(config, min(covered.end_us if covered else 0, self._now_us))
            is_done = step.start_us <= progress.done_us
            if is_done or why_uncovered(config, self._pins, step.start_us):
                return
        if next(schedule.steps(config, progress.done_us)).start_us < step.start_us:
            progress.missed.append([progress.done_us, step.start_us])
        progress.done_us = step.start_us
        # A forecast whose time came before there was a schedule was not missed.
        if self._now_us > self._deadline_us(step) and step.start_us >= self._created_us:
            self._add_present(step.start_us, "schedule", self._known_then(step.start_us))
            progress.runs[-1].late_after_us = step.start_us
        else:
            self._add_present(step.start_us, "schedule", self._pins)

    @cached_property
    def _feeds(self) -> dict[str, Json]:
        rows = {role: feeds.find(self._connection, pin.id) for role, pin in self._pins.items()}
        return {role: row.settings for role, row in rows.items() if row}

    def _explain_wait(self, start_us: int) -> None:
        """Tell a wait that the next polls will end from one that needs a person."""
        fed = {
            role: once_read(self._pins[role], parse_time(settings["start"]), start_us)
            for role, settings in self._feeds.items()
        }
        lacking = why_uncovered(self._config, self._pins | fed, start_us)
        names = " and ".join(sorted({f"'{pin.name}'" for pin in fed.values()}))
        self._progress.feeds_suffice = lacking is None
        self._progress.waiting = (lacking and (self._undeclared(start_us) or lacking)) or (
            f"the feed of {names} has yet to prove the time up to {iso(start_us)}"
        )

    def _undeclared(self, start_us: int) -> str | None:
        """Say if the events are there, and only a declared end of the catalog hides them."""
        for role, pin in self._pins.items():
            until_us, last_us = pin.coverage.complete_until_us, pin.coverage.last_event_us
            if role in self._feeds or until_us is None or last_us is None:
                continue
            if until_us < min(last_us, start_us):
                return (
                    f"catalog '{pin.name}' has events up to {iso(last_us)}, but they lie past its "
                    f"declared complete_until of {iso(until_us)}, so they do not count as "
                    f"coverage. Move complete_until forward with PUT /v1/catalogs/{pin.name} or "
                    "`quakecast upload --complete-until`, or set it to null so that the catalog "
                    "ends at its last event"
                )
        return None

    def _deadline_us(self, step: Period) -> float:
        """Return the time after which a step's forecast counts as missed."""
        graced_us = step.start_us + self._config.grace_days * DAY_US
        if not self._feeds:
            return graced_us
        # After downtime a feed proves the gap page by page, so a step that is long over can be
        # the newest that is covered. By this time a working feed would have covered the next.
        seconds: float = max(
            one["lag_seconds"] + one["stale_after_seconds"] for one in self._feeds.values()
        )
        return min(graced_us, step.end_us + seconds * SECOND_US)

    def _known_then(self, start_us: int) -> dict[str, Pin]:
        # Before there was a schedule, the catalog may have been only half uploaded.
        then_us = max(start_us, self._created_us)
        return as_known_then(self._connection, self._config, start_us, then_us)

    def _add_present(self, start_us: int, trigger: str, pins: dict[str, Pin]) -> None:
        step = self._schedule.step(self._config, start_us)
        late_after_us = self._now_us + step.length_us
        self._progress.runs.append(Run(start_us, trigger, late_after_us, PRESENT, _stored(pins)))
        self._progress.present_us, self._progress.seen = start_us, self._versions(pins)

    def _versions(self, pins: dict[str, Pin]) -> dict[str, int]:
        return {"model": self._model.version} | {role: pin.revision for role, pin in pins.items()}

    def _catch_up(self) -> None:
        progress, config = self._progress, self._config
        room = _MAX_JOBS - len(progress.runs)
        if not progress.missed or room <= 0:
            return
        after_us, before_us = progress.missed.pop(0)
        later = self._schedule.steps(config, after_us)
        steps: list[Period] = [*islice(takewhile(lambda s: s.start_us < before_us, later), room)]
        for step in steps:
            if why_uncovered(config, self._pins, step.start_us):
                # A later forecast is covered, so waiting would not help this one.
                progress.skipped += 1
                continue
            pins = _stored(self._known_then(step.start_us))
            progress.runs.append(Run(step.start_us, "catch_up", step.start_us, MISSED, pins))
        if steps and steps[-1].end_us < before_us:
            progress.missed.insert(0, [steps[-1].start_us, before_us])

    def _refresh(self) -> None:
        progress, config, now = self._progress, self._config, self._versions(self._pins)
        if progress.present_us is None or progress.seen == now:
            return
        # An alarm is made again for its period. Other forecasts start anew, to read the events.
        alarm = config.forecast_kind == "alarm"
        start_us = config.period_at(self._now_us).start_us if alarm else self._known_us()
        start_us = start_us if alarm else max(start_us, progress.present_us)
        trigger = "model_changed"
        if progress.seen["model"] == now["model"]:
            trigger = "events"
            if not self._events_call(start_us, alarm):
                return
        if why_uncovered(config, self._pins, start_us) is None:
            self._add_present(start_us, trigger, self._pins)
            progress.refreshed_us = self._now_us

    def _events_call(self, start_us: int, alarm: bool) -> bool:
        """Return whether a forecast from a time would read events that have changed."""
        schedule, progress = self._schedule, self._progress
        rested_us = progress.refreshed_us + schedule.refresh_gap_seconds * SECOND_US
        if not schedule.refresh_on_events or self._now_us < rested_us:
            return False
        least_mag = self._config.min_mag
        if schedule.refresh_min_mag is not None:
            least_mag = max(least_mag, schedule.refresh_min_mag)
        times_us: list[int] = []
        for role, pin in self._pins.items():
            changed = arrivals.changed(self._connection, pin, progress.seen[role], least_mag)
            # Another catalog, such as one of large shocks, is read by rules of its own.
            read = self._config.select(changed) if role == "catalog" else changed
            times_us += read.time_us.tolist()
        if any(time_us < start_us for time_us in times_us):
            return True
        if alarm or not any(time_us <= self._now_us for time_us in times_us):
            progress.seen = self._versions(self._pins)
        return False


def _stored(pins: dict[str, Pin]) -> dict[str, Json]:
    return {pin.name: pin.to_json() for pin in pins.values()}
