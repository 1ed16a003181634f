"""Who may do what."""

import logging

from fastapi import FastAPI
from sqlalchemy.exc import OperationalError

from quakecast.api.access.gate import Gate
from quakecast.api.access.local import is_loopback
from quakecast.api.access.routes import router
from quakecast.api.access.rules import declare
from quakecast.core.errors import InputError
from quakecast.jobs.service import Service
from quakecast.store import keys

__all__ = ["check_listening", "install", "router"]

_log = logging.getLogger(__name__)


def install(app: FastAPI) -> None:
    """Put every route behind the gate, and say so in the OpenAPI document."""
    app.add_middleware(Gate, api=app)
    describe = app.openapi
    app.openapi = lambda: declare(describe())  # type: ignore[method-assign]


def check_listening(service: Service, host: str) -> None:
    """Refuse to listen on an address that would leave the service open to others."""
    if is_loopback(host):
        return
    service.exposed = True
    try:
        with service.database.read() as connection:
            live = keys.by_digest(connection)
    except OperationalError:
        _log.warning("the keys cannot be read yet; requests are refused until they can")
        return
    if not live:
        raise InputError(
            f"the store has no live API key, so it cannot be served on {host}; make one with "
            "`quakecast keys create NAME --scope admin`, or listen on loopback (127.0.0.1)"
        )
