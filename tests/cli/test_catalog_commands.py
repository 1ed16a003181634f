import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from quakecast import data
from quakecast.cli.main import app
from quakecast.core.errors import InputError
from quakecast.settings import Settings
from quakecast.store import catalogs
from quakecast.store.database import Database
from tests.support.stack import command, environment

HEADER = "time,latitude,longitude,depth,mag,id\n"


def run(*arguments, **settings):
    env = environment(**settings)
    words = ["catalog", *map(str, arguments)]
    return CliRunner().invoke(app, words, env=env, catch_exceptions=False).output


def described(store):
    database = Database(Settings(**store).database_address())
    with closing(database), database.read() as connection:
        return [catalogs.describe(connection, name) for name in catalogs.names(connection)]


@pytest.fixture
def files(tmp_path):
    rows = {
        "first": "2001-01-01 09:00,40,140,10,5.0,a",
        "second": "2001-01-01 09:00,40,140,10,5.4,a\n2002-01-01 09:00,40,140,10,6,b\u202e",
        "bad": "2001-01-01 09:00,north,140,10,5.0,c",
    }
    for name, text in rows.items():
        (tmp_path / name).write_text(HEADER + text, encoding="utf-8")
    return [tmp_path / name for name in rows]


def test_import_creates_the_store_and_the_catalog(empty_store, files):
    flags = "--time-zone", "Asia/Tokyo", "--complete-from", 2000
    output = run("import", "c", *files[:2], *flags, **empty_store)
    assert "1 added, 1 updated" in output and "holds 2 events at revision 2" in output
    (catalog,) = described(empty_store)
    assert catalog["first_event"] == "2001-01-01T00:00:00Z"
    assert catalog["complete_from"] == "2000-01-01T00:00:00Z"

    trial = run("import", "d", *files[:2], "--dry-run", **empty_store)
    assert "mag 5.0 -> 5.4" in trial and "b\\u202e" in trial and "would hold 2 events" in trial
    with pytest.raises(InputError, match=r"bad'.*line 2"):
        run("import", "d", *files, **empty_store)
    assert described(empty_store) == [catalog]


def test_a_dry_run_leaves_no_store_behind(files, tmp_path):
    assert "1 added" in run("import", "c", files[0], "--dry-run", "--data-dir", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_an_unusable_store_is_one_line_of_error(files, tmp_path):
    (tmp_path / "quakecast.sqlite").write_text("This is not a database. " * 100)
    failed = command("catalog", "import", "c", files[0], "--data-dir", tmp_path)
    assert failed.returncode == 1 and failed.stderr.startswith("error: the database cannot be used")


def test_the_summary_of_a_file(tmp_path, files):
    (path := tmp_path / "comcat").write_bytes(data.bundled(data.COMCAT))
    flags = "--min-mag", 5, "--start", 1964, "--end", 1980
    found = json.loads(run("summary", path, "--json", *flags))
    assert found["span"]["min_mag"] == 5 and found["span"]["last_event"].startswith("1979-12")
    text = run("summary", path, *flags)
    assert f"{found['b_value']['value']:.3f} +/-" in text and "in 1964 to 1972" in text
    assert "unknown (too few events" in run("summary", files[0])
