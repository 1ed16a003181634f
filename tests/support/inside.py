"""The API inside the test's own process, with no socket and no worker: jobs stay queued."""

from contextlib import closing, contextmanager

import httpx
from anyio.from_thread import start_blocking_portal

from quakecast.jobs.service import Service
from quakecast.settings import Settings
from quakecast.store import keys
from quakecast.store.schema import migrate
from tests.support.client import Client


@contextmanager
def migrated_service(**settings):
    with closing(Service(Settings(**settings))) as service:
        migrate(service.database)
        yield service


def new_key(service, name, scope):
    with service.database.write() as connection:
        return keys.create(connection, name, scope)


def revoke(service, name):
    with service.database.write() as connection:
        keys.revoke(connection, name)


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@contextmanager
def client_of(app, key=None, address="http://127.0.0.1:8000", caller="127.0.0.1"):
    """Yield a `Client` whose requests go straight to an application, from any thread."""
    inner = httpx.ASGITransport(app, client=(caller, 50_000))

    async def ask(request):
        answer = await inner.handle_async_request(request)
        body = b"".join([part async for part in answer.aiter_raw()])
        return httpx.Response(answer.status_code, headers=answer.headers, content=body)

    with start_blocking_portal() as portal:
        transport = httpx.MockTransport(lambda request: portal.call(ask, request))
        with Client(address, key, transport=transport) as client:
            yield client
