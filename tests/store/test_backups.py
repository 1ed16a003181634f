"""Backup, restore and prune."""

import io
import random
import resource
import tracemalloc
import zipfile

import pytest
from sqlalchemy import insert, select, text, update

from quakecast.core.errors import QuakecastError
from quakecast.store import counters, forecasts, schema
from quakecast.store.backups import copying, rows
from quakecast.store.backups.archive import Backup
from quakecast.store.tables import catalogs, events, intermediates, jobs, metadata
from tests.support.forked import run, succeed
from tests.support.stack import environment
from tests.support.stores import (
    NEXT_IDS,
    assert_whole,
    contents,
    fill_empty_tables,
    is_blank,
    next_ids,
    opened,
    write_released,
)


def backed_up(store):
    with opened(store) as database:
        copying.back_up(database, file := io.BytesIO())
    return file


@pytest.fixture(scope="module")
def old_backup(tmp_path_factory):
    store = {"data_dir": tmp_path_factory.mktemp("old")}
    write_released(store)
    with opened(store) as database:
        return backed_up(store).getvalue(), contents(database)


def test_every_table_goes_from_sqlite_to_postgres_and_back(postgres, tmp_path):
    first, last = {"data_dir": tmp_path}, {"data_dir": tmp_path / "last"}
    middle = first | {"database_url": postgres.new_database()}
    write_released(first)
    with opened(first) as database:
        schema.migrate(database)
        fill_empty_tables(database)
        before = contents(database)
    assert before.keys() == metadata.tables.keys() and all(before.values())
    succeed("migrate", env=environment(**middle))
    for source, target in ((first, middle), (middle, last)):
        file = tmp_path / "store.zip"
        assert "verified" in succeed("backup", file, "--force", env=environment(**source))
        assert "forecasts 3" in succeed("restore", file, env=environment(**target))
    assert file.stat().st_mode & 0o077 == 0
    for store in (middle, last):
        with opened(store) as database:
            assert_whole(before, contents(database))
            assert next_ids(database) == NEXT_IDS
            with database.read() as connection:
                for name, last_id in counters.read(connection).items():
                    assert last_id >= max(row["id"] for row in before[name])
                for row in before["forecasts"]:
                    checksum = forecasts.load(connection, row["id"]).checksum()
                    assert checksum == row["provenance"]["checksum"]


def test_an_older_release_s_backup_is_migrated_and_overwrites_nothing(empty_store, old_backup):
    file, before = old_backup
    with opened(empty_store) as database:
        copying.restore(database, Backup(io.BytesIO(file)))
        schema.require_current(database)
        with pytest.raises(QuakecastError, match="not empty"):
            copying.restore(database, Backup(io.BytesIO(file)))
        assert_whole(before, contents(database))
        assert next_ids(database) == NEXT_IDS


def test_a_backup_is_of_one_moment(empty_store, tmp_path, monkeypatch):
    def read_after_a_write(connection, table):
        with database.write() as other:
            other.execute(update(events).values(mag=events.c.mag + 1))
            other.execute(update(catalogs).values(revision=catalogs.c.revision + 1))
        return read(connection, table)

    write_released(empty_store)
    with opened(empty_store) as database, monkeypatch.context() as patch:
        before, read = contents(database), rows.read
        patch.setattr(rows, "read", read_after_a_write)
        file = backed_up(empty_store)
    with opened({"data_dir": tmp_path / "copy"}) as copy:
        copying.restore(copy, Backup(file))
        assert_whole(before, contents(copy))


def test_a_restore_that_stores_a_value_wrongly_leaves_nothing(empty_store, old_backup, monkeypatch):
    def write(connection, table, values):
        honest(connection, table, values)
        if table.name == "tasks":
            connection.execute(text("UPDATE tasks SET share = 0.5"))

    honest = rows.write
    monkeypatch.setattr(rows, "write", write)
    with opened(empty_store) as database:
        with pytest.raises(QuakecastError, match="tasks reads back differently"):
            copying.restore(database, Backup(io.BytesIO(old_backup[0])))
        assert is_blank(database)


def repacked(file, member, old, new):
    with (
        zipfile.ZipFile(io.BytesIO(file)) as source,
        zipfile.ZipFile(out := io.BytesIO(), "w") as z,
    ):
        for name in source.namelist():
            content = source.read(name)
            z.writestr(name, content.replace(old, new, 1) if name == member else content)
    return out.getvalue()


def test_damage_is_found_before_the_store_is_opened(old_backup, tmp_path):
    file, middle = old_backup[0], len(old_backup[0]) // 2
    cases = [
        ("damaged", b""),
        ("damaged", file[:-100]),
        ("damaged", file[:middle] + bytes([file[middle] ^ 1]) + file[middle + 1 :]),
        ("events does not match", repacked(file, "events.jsonl", b",5.1,", b",5.2,")),
        ("not those of schema", repacked(file, "manifest.json", b'"events"', b'"other"')),
        ("newer than this release", repacked(file, "manifest.json", b'"0001"', b'"9999"')),
    ]
    for words, content in cases:
        (tmp_path / "bad.zip").write_bytes(content)
        refused = run("restore", tmp_path / "bad.zip", env=environment(data_dir=tmp_path / "new"))
        assert refused.returncode == 1 and words in refused.stderr
        assert len(refused.stderr.splitlines()) == 1 and not (tmp_path / "new").exists()


def test_backup_replaces_no_other_file_and_invents_no_store(tmp_path):
    write_released({"data_dir": tmp_path})
    env = environment(data_dir=tmp_path)
    assert "no backup" in run("backup", tmp_path / "quakecast.sqlite", "--force", env=env).stderr
    succeed("backup", tmp_path / "b.zip", env=env)
    assert "--force" in run("backup", tmp_path / "b.zip", env=env).stderr
    assert "checksums hold" in succeed("restore", tmp_path / "b.zip", "--check", env=env)
    typo = run("backup", tmp_path / "c.zip", "--data-dir", tmp_path / "typo", env=env)
    assert "no store" in typo.stderr and not (tmp_path / "typo").exists()


def test_memory_does_not_grow_with_the_store(database, postgres, tmp_path):
    row = {"created_us": 0, "summary": {}, "arrays": random.Random(0).randbytes(100_000)}
    with database.write() as connection:
        connection.execute(insert(intermediates), [row | {"key": str(n)} for n in range(150)])
    schema.tables_at(schema.known_versions()[-1])
    other = {"database_url": postgres.new_database()} if database.engine.name == "sqlite" else {}
    with (
        (tmp_path / "b.zip").open("w+b") as file,
        opened({"data_dir": tmp_path / "c"} | other) as c,
    ):
        schema.migrate(c)
        tracemalloc.start()
        try:
            copying.back_up(database, file)
            copying.restore(c, Backup(file))
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak_bytes < 150 * 100_000 / 2


def test_prune_deletes_only_intermediates_and_spares_a_running_job(empty_store):
    write_released(empty_store)
    env = environment(**empty_store)
    with opened(empty_store) as database:
        schema.migrate(database)
        fill_empty_tables(database)

        def move_jobs(old, new):
            with database.write() as connection:
                connection.execute(update(jobs).where(jobs.c.state == old).values(state=new))

        before = contents(database)
        count = len(before["intermediates"])
        assert f"Would delete {count} " in succeed("prune", "--dry-run", env=env)
        assert "Deleted 0 " in succeed("prune", "--older-than-days", 36_000, env=env)
        move_jobs("queued", "running")
        assert "a job is running" in run("prune", "--wait-seconds", 0, env=env).stderr
        move_jobs("running", "queued")
        assert_whole(before, contents(database))
        assert f"Deleted {count} " in succeed("prune", "--shrink", env=env)
        assert_whole(before | {"intermediates": []}, contents(database))
        with database.read() as connection:
            assert not connection.execute(select(intermediates)).all()


def fill_the_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, 70_000))


def test_a_full_disk_leaves_no_half_of_a_backup_or_of_a_store(old_backup, tmp_path):
    write_released({"data_dir": tmp_path})
    (file := tmp_path / "b.zip").write_bytes(old_backup[0])
    for arguments in (("backup", "--force"), ("restore", "--data-dir", tmp_path / "new")):
        failed = run(*arguments, file, env=environment(data_dir=tmp_path), prepare=fill_the_disk)
        assert failed.returncode == 1 and len(failed.stderr.splitlines()) == 1
    assert list(tmp_path.glob("b.zip*")) == [file] and file.read_bytes() == old_backup[0]
    with opened({"data_dir": tmp_path / "new"}) as database:
        assert is_blank(database)
