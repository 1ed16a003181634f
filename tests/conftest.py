"""Fixtures that run the same tests on the embedded default and on PostgreSQL with Redis."""

import itertools

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from quakecast.core.surface import Surface
from quakecast.settings import Settings
from quakecast.store.database import Database
from quakecast.store.schema import migrate
from tests.support.servers import postgres_server, redis_server
from tests.support.stack import environment, listening, parts

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

BACKENDS = ["sqlite", "postgres"]
_redis_numbers = itertools.count()


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture(scope="session")
def redis_address():
    with redis_server() as address:
        yield address


@pytest.fixture(params=BACKENDS)
def empty_store(request, tmp_path):
    """The settings of a store and a queue that nothing has touched."""
    if request.param == "sqlite":
        return {"data_dir": tmp_path}
    return {
        "data_dir": tmp_path,
        "database_url": request.getfixturevalue("postgres").new_database(),
        "broker_url": f"{request.getfixturevalue('redis_address')}/{next(_redis_numbers) % 62 + 1}",
    }


@pytest.fixture
def database(empty_store):
    """A migrated store of its own, for tests that need no server."""
    database = Database(Settings(**empty_store).database_address())
    migrate(database)
    yield database
    database.close()


@pytest.fixture(scope="session")
def api_on_sqlite(tmp_path_factory):
    with listening("serve", environment(data_dir=tmp_path_factory.mktemp("store"))) as client:
        yield client


@pytest.fixture(scope="session")
def api_on_postgres(tmp_path_factory, postgres, redis_address):
    store = {"database_url": postgres.new_database(), "broker_url": f"{redis_address}/0"}
    with parts(environment(data_dir=tmp_path_factory.mktemp("store"), **store)) as client:
        yield client


# Pytest ends a parametrised fixture whenever its value changes, so the services live above.
@pytest.fixture(scope="session", params=BACKENDS)
def api(request):
    """A client of a running service with a separate worker. Tests share it, under fresh names."""
    return request.getfixturevalue(f"api_on_{request.param}")


@pytest.fixture(scope="session")
def slab():
    """A plane that dips west from 145 E by 30 km a degree, and ends at 44 N."""
    latitudes, eastings = np.arange(38, 44.01, 0.25), np.arange(138, 145.01, 0.25)
    depth_km = np.tile(8 + 30 * (145 - eastings), (len(latitudes), 1))
    return Surface("plane", latitudes, eastings, depth_km, "plane")


@pytest.fixture
def address(api):
    return str(api.base_url).rstrip("/")
