"""Fixtures that run the same tests on the embedded default and on PostgreSQL with Redis."""

import itertools

import pytest
from hypothesis import HealthCheck, settings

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


def _empty_store(request, folder):
    if request.param == "sqlite":
        return {"data_dir": folder}
    return {
        "data_dir": folder,
        "database_url": request.getfixturevalue("postgres").new_database(),
        "broker_url": f"{request.getfixturevalue('redis_address')}/{next(_redis_numbers) % 62 + 1}",
    }


@pytest.fixture(params=BACKENDS)
def empty_store(request, tmp_path):
    """The settings of a store and a queue that nothing has touched."""
    return _empty_store(request, tmp_path)


@pytest.fixture
def database(empty_store):
    """A migrated store of its own, for tests that need no server."""
    database = Database(Settings(**empty_store).database_address())
    migrate(database)
    yield database
    database.close()


@pytest.fixture(scope="session", params=BACKENDS)
def api(request, tmp_path_factory):
    """A client of a running service with a separate worker. Tests share it, under fresh names."""
    store = _empty_store(request, tmp_path_factory.mktemp("store"))
    if "broker_url" in store:
        store["broker_url"] = store["broker_url"].rpartition("/")[0] + "/0"
    env = environment(**store)
    with listening("serve", env) if request.param == "sqlite" else parts(env) as client:
        yield client
