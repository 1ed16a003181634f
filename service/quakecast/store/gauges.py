"""The few figures that say whether a service keeps up."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from quakecast.core.time import SECOND_US, parse_time
from quakecast.store.database import clock_us
from quakecast.store.tables import forecasts, in_force, jobs, models, tasks
from quakecast.store.tasks import count_claimable
from quakecast.store.timeline import RANK

_STATES = ("queued", "running", "succeeded", "failed", "cancelled")


@dataclass(frozen=True)
class Queue:
    """The tasks that wait and that run, and the age of the oldest job that has not started."""

    waiting: int
    running: int
    wait_seconds: float


def queue(connection: Connection) -> Queue:
    """Return the state of the queue."""
    now_us = clock_us(connection)
    held = select(func.count()).where(tasks.c.state == "running", tasks.c.lease_until_us >= now_us)
    unstarted = select(func.min(jobs.c.created_us)).join(tasks).where(jobs.c.state == "queued")
    wait_us = now_us - (connection.scalar(unstarted) or now_us)
    return Queue(count_claimable(connection), connection.scalar(held) or 0, wait_us / SECOND_US)


def jobs_by_state(connection: Connection) -> dict[str, int]:
    """Return the number of stored jobs in each state."""
    rows = connection.execute(select(jobs.c.state, func.count()).group_by(jobs.c.state))
    return dict.fromkeys(_STATES, 0) | {row.state: row[1] for row in rows}


def forecast_times(connection: Connection) -> tuple[dict[str, float], dict[str, float]]:
    """Return, by model, the seconds since its latest forecast was made and until that expires."""
    latest = select(in_force.c.forecast_id).where(in_force.c.model_id == models.c.id)
    chosen = latest.order_by(*RANK).limit(1).correlate(models).scalar_subquery()
    query = select(models.c.name, forecasts.c.provenance, forecasts.c.valid_until_us)
    rows = connection.execute(query.join_from(models, forecasts, forecasts.c.id == chosen)).all()
    now_us = clock_us(connection)
    return (
        {row.name: (now_us - parse_time(row.provenance["made_at"])) / SECOND_US for row in rows},
        {row.name: (row.valid_until_us - now_us) / SECOND_US for row in rows},
    )
