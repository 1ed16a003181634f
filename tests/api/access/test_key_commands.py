import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from quakecast.cli.main import app
from tests.support.inside import bearer
from tests.support.stack import command, environment


@pytest.fixture
def keys(tmp_path):
    return lambda *words: CliRunner().invoke(app, ["keys", *words, "--data-dir", str(tmp_path)])


def test_keys_are_made_listed_revoked_and_forgotten(keys, start):
    assert "no store" in str(keys("list").exception)
    secret = keys("create", "ingest", "--scope", "write").stdout.strip()
    api = start()
    api.ok("PUT", "/v1/catalogs/c", headers=bearer(secret))
    assert "already" in str(keys("create", "ingest").exception)
    assert "usable name" in str(keys("create", "(no key)").exception)
    assert "revoke them first" in str(keys("reset").exception)
    mistaken = str(keys("revoke", secret).exception)
    assert "no key named" in mistaken and secret not in mistaken
    assert "stays closed" in keys("revoke", "ingest").stdout
    assert re.fullmatch(r"ingest +write +made \S+ +revoked \S+\n", keys("list").stdout)
    (listed,) = json.loads(keys("list", "--json").stdout)["keys"]
    assert set(listed) == {"name", "scope", "created_at", "revoked_at"}
    api.refused(401, "PUT", "/v1/catalogs/c")
    assert keys("reset").exit_code == 0
    api.ok("PUT", "/v1/catalogs/c")


@pytest.mark.parametrize("name", ["serve", "api"])
def test_a_service_with_no_key_does_not_start_on_another_address(start, tmp_path, name):
    start()
    env = environment(data_dir=tmp_path, api_key="a client's, which the server must not use")
    run = command(name, "--host", "0.0.0.0", "--port", 0, env=env)
    assert run.returncode == 1 and "quakecast keys create" in run.stderr
    assert "Serving" not in run.stdout


def test_nothing_is_unpickled(start):
    assert list(start().service.broker.app.conf.accept_content) == ["json"]
    unsafe = re.compile(r"(import|from) (pickle|marshal|shelve)|allow_pickle=True|PickleType")
    root = Path(__file__).parents[3]
    files = [f for top in ("service", "workers", "migrations") for f in (root / top).rglob("*.py")]
    assert files and not [file for file in files if unsafe.search(file.read_text())]
