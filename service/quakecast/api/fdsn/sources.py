"""What the `catalog` parameter names: a catalog, or the background events of a decluster job.

No catalog's name holds a colon, so `NAME:declustered` can never hide one.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from quakecast.api.fdsn.parameters import Parameters
from quakecast.core.arrays import Table
from quakecast.core.errors import InputError, quoted
from quakecast.core.events import Events
from quakecast.core.time import Period, iso
from quakecast.jobs.requests import DeclusterRequest
from quakecast.store import catalogs, declusterings, events, jobs

_DECLUSTERED = "declustered"
_MAX_NAMED = 20


@dataclass(frozen=True)
class Source:
    """The events that a query searches: those of a revision, or only some of them."""

    name: str
    pin: catalogs.Pin
    description: str
    among: frozenset[str] | None = None


def names(connection: Connection) -> list[str]:
    """Return every catalog, and the declustered version of each that has one."""
    declustered = {f"{one.pin.name}:{_DECLUSTERED}" for one in declusterings.finished(connection)}
    return sorted({*catalogs.names(connection), *declustered})


def find(connection: Connection, asked: Parameters) -> Source | None:
    """Return the source that a query names or leaves no doubt about, or None if there is none."""
    stored = catalogs.names(connection)
    if asked.catalog is None:
        if asked.eventid is not None:
            search = asked.search()
            stored = [n for n in stored if search.count(connection, catalogs.pin(connection, n))]
        if len(stored) > 1:
            # Together they would give each earthquake that they share twice.
            raise InputError(f"there are several catalogs; set catalog to one of {_some(stored)}")
        return _whole(connection, stored[0]) if stored else None
    name, *rest = asked.catalog.split(":", 2)
    if name not in stored or rest[:1] not in ([], [_DECLUSTERED]):
        known = _some(names(connection))
        raise InputError(f"there is no catalog {quoted(asked.catalog, 120)}; there are: {known}")
    if not rest:
        return _whole(connection, name)
    return _declustered(connection, name, rest[1] if rest[1:] else None, asked)


def _some(found: list[str]) -> str:
    more = ", and others that /catalogs lists" if len(found) > _MAX_NAMED else ""
    return (", ".join(found[:_MAX_NAMED]) or "none") + more


def _whole(connection: Connection, name: str) -> Source:
    pin = catalogs.pin(connection, name)
    return Source(name, pin, f"Catalog {name} at revision {pin.revision}.")


def _declustered(
    connection: Connection, name: str, job_id: str | None, asked: Parameters
) -> Source:
    """Return a job's background events: as computed, or the newest job's while they still hold."""
    job = _job(connection, name, job_id)
    request, table = DeclusterRequest(**job.request), jobs.table(connection, job.job_id, "events")
    result = jobs.find(connection, job.job_id).result
    full_name, pin = f"{name}:{_DECLUSTERED}:{job.job_id}", job.pin
    if job_id is None:
        pin = catalogs.pin(connection, name)
        cure = f"or ask for catalog={full_name} to get it as it was computed"
        if not result["converged"]:
            raise InputError(
                f"the newest declustering of '{name}' rests on a fit that did not converge; "
                f"run a decluster job with more events, {cure}"
            )
        if pin.revision != job.pin.revision and _outdated(connection, pin, request, table):
            raise InputError(
                f"the declustering of '{name}' read revision {job.pin.revision}, and those events "
                f"have changed by revision {pin.revision}; run the decluster job again, {cure}"
            )
    span = Period(request.start, request.end)
    before = asked.endtime is not None and asked.endtime < span.start_us
    if before or (asked.starttime is not None and asked.starttime >= span.end_us):
        # An empty answer would pass for a quiet time.
        raise InputError(
            f"the declustering of '{name}' covers {span} only; ask within that, or run a "
            "decluster job for your times"
        )
    description = (
        f"Background events of catalog {name} at revision {pin.revision}, drawn with seed "
        f"{request.seed} by decluster job {job.job_id}. It holds only that job's region, from "
        f"{iso(span.start_us)} until {iso(span.end_us)}, magnitude {request.min_mag:g} or more "
        f"and depth to {request.max_depth_km:g} km."
    )
    background = frozenset(table["id"][table["background"] & table["target"]].tolist())
    return Source(full_name, pin, " ".join([description, *result["warnings"]]), background)


def _job(connection: Connection, name: str, job_id: str | None) -> declusterings.Declustering:
    for one in declusterings.finished(connection):
        if one.pin.name == name and job_id in (None, one.job_id):
            return one
    if job_id is not None:
        raise InputError(
            f"no decluster job {quoted(job_id)} of catalog '{name}' has succeeded; "
            "GET /v1/jobs?type=decluster lists them"
        )
    raise InputError(
        f"catalog '{name}' has not been declustered; POST /v1/jobs with "
        f'{{"type": "decluster", "catalog": "{name}", "region": ..., "start": ..., "end": ...}}, '
        "and ask again when that job has succeeded"
    )


def _outdated(
    connection: Connection, pin: catalogs.Pin, request: DeclusterRequest, table: Table
) -> bool:
    """Return whether the job would read other events now than it did."""
    start_us = request.start if request.history_start is None else request.history_start
    read = events.EventFilter.model_construct(
        start=start_us, end=request.end, min_mag=request.min_mag
    )
    now, _ = events.load(connection, pin, read, "mag_type")
    numbers = (table[name] for name in ("latitude", "longitude", "depth", "mag"))
    then = Events(table["id"], table["time"].astype("int64"), *numbers)
    return request.select(now).checksum() != then.checksum()
