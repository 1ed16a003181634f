"""The FastAPI application."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from quakecast.api import (
    access,
    advisories,
    agencies,
    catalogs,
    edits,
    events,
    forecasts,
    gridded,
    health,
    jobs,
    live,
    models,
    monitoring,
    outlook,
    problems,
    quality,
    skill,
    storage,
    surfaces,
    uploads,
    web,
)
from quakecast.api.cache import Memory
from quakecast.api.exports import Exports
from quakecast.api.fdsn.routes import router as fdsn_router
from quakecast.api.live.stream import Listeners
from quakecast.jobs.service import Service
from quakecast.version import __version__

_DESCRIPTION = """\
Turns earthquake catalogs into forecasts, serves them, and scores them.
**This is a research tool, not a public warning system.**

Times are ISO 8601 in UTC. In a request a time may also be a date or a decimal year.
A service that has API keys takes one as `Authorization: Bearer KEY`; one that has none needs none.
"""


def describe_app() -> FastAPI:
    """Return the routes, bound to no store."""
    app: FastAPI = FastAPIOffline(
        title="Quakecast",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    stored = agencies, catalogs, uploads, events, edits, quality, surfaces, gridded, models, storage
    # Routes are tried in order, and passing all the others would double the cost of a poll.
    for resource in (health, forecasts, outlook, *stored, jobs, advisories, live, skill, access):
        app.include_router(resource.router, prefix="/v1", responses=problems.RESPONSES)
    app.include_router(fdsn_router)
    web.install(app)
    problems.install(app)
    # Middleware that is added later runs earlier, so whatever answers requests goes above this.
    access.install(app)
    monitoring.install(app)
    return app


def create_app(service: Service) -> FastAPI:
    """Return the application for a store and a queue."""
    app = describe_app()
    app.state.service = service
    app.state.memory = Memory(service.database, service.settings.cache_bytes)
    app.state.exports = Exports()
    app.state.listeners = Listeners(service.database)
    return app
