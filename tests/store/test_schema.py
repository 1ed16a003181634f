"""Migrations: they match the tables, take turns, and keep an older store whole."""

import hashlib
from contextlib import ExitStack

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import Text, text

from quakecast.store import schema
from quakecast.store.database import is_sqlite
from quakecast.store.tables import metadata
from tests.support.forked import Forked, run, succeed
from tests.support.stack import environment, forked_api
from tests.support.stores import (
    NEXT_IDS,
    assert_holds,
    assert_whole,
    contents,
    fill_empty_tables,
    next_ids,
    opened,
    released,
    write_released,
)


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        if is_sqlite(connection):
            # Alembic does not compare this, and forgets it when it copies a table.
            counted = "SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'"
            assert set(connection.scalars(text(counted))) == {
                name
                for name, table in metadata.tables.items()
                if table.dialect_options["sqlite"]["autoincrement"]
            }


def test_processes_may_migrate_at_the_same_time(empty_store):
    with ExitStack() as stack:
        env = environment(**empty_store)
        runs = [stack.enter_context(Forked("migrate", env=env)) for _ in range(3)]
        assert [(one.wait(), one.stderr) for one in runs] == [(0, "")] * 3
    with opened(empty_store) as database:
        schema.require_current(database)


def test_a_newer_store_is_refused_untouched(empty_store, tmp_path):
    write_released(empty_store)
    with opened(empty_store) as database:
        with database.write() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        before = contents(database)
        listeners = [("serve", "--port", 0), ("api", "--port", 0)]
        others = [("migrate",), ("worker",), ("beat",), ("prune",), ("backup", tmp_path / "b.zip")]
        for arguments in listeners + others:
            refused = run(*arguments, env=environment(**empty_store))
            assert refused.returncode == 1 and "newer than this release" in refused.stderr
        assert contents(database) == before
    assert not list(tmp_path.glob("b.zip*"))


def test_the_api_does_not_start_on_an_empty_store(empty_store):
    refused = run("api", "--port", 0, env=environment(**empty_store))
    assert refused.returncode == 1 and "quakecast migrate" in refused.stderr


def test_the_first_release_s_store_gives_the_same_answers_and_ends_its_jobs(empty_store):
    write_released(empty_store)
    env, record = environment(**empty_store), released()
    succeed("migrate", env=env)
    with forked_api(env) as api:
        for path, answer in record["answers"].items():
            assert_holds(answer, api.read(path), path)
        exported = api.get("/v1/catalogs/c/events?format=csv").content
        assert hashlib.sha256(exported).hexdigest() == record["export_sha256"]
        with Forked("worker", env=env):
            scored, issued = (api.ended(job_id)["result"] for job_id in record["queued"])
    assert (scored["forecasts_issued"], scored["forecasts_reused"]) == (0, 2)
    assert issued["forecasts_issued"] == 1


def test_a_store_written_at_each_version_upgrades_whole(empty_store):
    write_released(empty_store)
    with opened(empty_store) as database:
        for version in schema.known_versions()[1:]:
            fill_empty_tables(database)
            before = contents(database)
            assert all(before.values())
            schema.migrate(database, version)
            assert_whole(before, contents(database))
        assert next_ids(database) == NEXT_IDS


def test_a_migration_that_copies_a_table_loses_neither_children_nor_ids(tmp_path, monkeypatch):
    def upgrade(config, _):
        operations = Operations(MigrationContext.configure(config.attributes["connection"]))
        keep = {"sqlite_autoincrement": True}
        with operations.batch_alter_table("models", table_kwargs=keep) as table:
            table.alter_column("name", type_=Text)

    write_released({"data_dir": tmp_path})
    with opened({"data_dir": tmp_path}) as database:
        before = contents(database)
        monkeypatch.setattr(schema.command, "upgrade", upgrade)
        schema.migrate(database)
        assert_whole(before, contents(database))
        assert next_ids(database) == NEXT_IDS


def test_a_migration_that_fails_changes_nothing(empty_store, monkeypatch):
    def fail(_):
        raise OSError("at the very end")

    write_released(empty_store)
    with opened(empty_store) as database:
        before = contents(database)
        monkeypatch.setattr(schema, "check_references", fail)
        with pytest.raises(OSError, match="very end"):
            schema.migrate(database)
        assert contents(database) == before
