from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from quakecast.core.errors import SchemaError
from quakecast.settings import Settings
from quakecast.store.database import Database
from quakecast.store.schema import migrate, require_current
from quakecast.store.tables import metadata
from tests.support.stack import command, environment


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_processes_may_migrate_at_the_same_time(empty_store):
    with ThreadPoolExecutor(3) as pool:
        runs = list(
            pool.map(lambda _: command("migrate", env=environment(**empty_store)), range(3))
        )
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 3
    database = Database(Settings(**empty_store).database_address())
    require_current(database)
    database.close()


def test_a_newer_store_is_refused(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SchemaError, match="newer than this release"):
        migrate(database)


def test_the_api_does_not_start_on_an_empty_store(empty_store):
    run = command("api", "--port", 0, env=environment(**empty_store))
    assert run.returncode == 1 and "quakecast migrate" in run.stderr
