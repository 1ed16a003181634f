"""Finding the jobs that have measured a model's skill."""

from typing import Any

from sqlalchemy import Connection, Row, select

from quakecast.store.models import StoredModel
from quakecast.store.tables import jobs


def latest(connection: Connection, model: StoredModel, job_type: str) -> Row[Any] | None:
    """Return the last job of a type that succeeded on this version of a model."""
    planned = jobs.c.plan["model"]
    query = select(jobs).where(
        jobs.c.model == model.name,
        jobs.c.type == job_type,
        jobs.c.state == "succeeded",
        # A deleted model's jobs outlive it, and its name may have been given to another.
        planned["id"].as_integer() == model.id,
        planned["version"].as_integer() == model.version,
    )
    order = jobs.c.created_us.desc(), jobs.c.id.desc()
    return connection.execute(query.order_by(*order).limit(1)).first()
