"""The schema. Every change here needs a migration. Times are microseconds since 1970."""

from quakecast.store.tables import of_access, of_feeds, of_uploads
from quakecast.store.tables.base import metadata
from quakecast.store.tables.of_catalogs import catalogs, coverages, events, revisions
from quakecast.store.tables.of_jobs import job_tables, jobs, tasks
from quakecast.store.tables.of_models import (
    forecasts,
    in_force,
    intermediates,
    model_fits,
    model_versions,
    models,
)

__all__ = [
    "catalogs",
    "coverages",
    "events",
    "forecasts",
    "in_force",
    "intermediates",
    "job_tables",
    "jobs",
    "metadata",
    "model_fits",
    "model_versions",
    "models",
    "of_access",
    "of_feeds",
    "of_uploads",
    "revisions",
    "tasks",
]
