"""The decluster jobs whose results are stored."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from quakecast.core.arrays import Json
from quakecast.store.catalogs import Pin
from quakecast.store.tables import catalogs, jobs


@dataclass(frozen=True)
class Declustering:
    """A job that succeeded, the catalog as it read it, and what it was asked."""

    job_id: str
    pin: Pin
    request: Json


def finished(connection: Connection) -> list[Declustering]:
    """Return them newest first. A deleted catalog's do not pass to a new one of the same name."""
    existing = set(connection.scalars(select(catalogs.c.id)))
    query = (
        select(jobs.c.id, jobs.c.plan)
        .where(jobs.c.type == "decluster", jobs.c.state == "succeeded")
        .order_by(jobs.c.created_us.desc(), jobs.c.id)
    )
    return [
        Declustering(job_id, Pin.from_json(pin), plan["request"])
        for job_id, plan in connection.execute(query)
        for pin in plan["catalogs"].values()
        if pin["id"] in existing
    ]
