"""docker-compose.yml: valid, closed by default, and made of commands that work together."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import httpx
import pytest
import yaml

from tests.support.catalogs import QUICK, as_csv, hokkaido
from tests.support.client import Client
from tests.support.forked import Forked, run, succeed
from tests.support.servers import Redis, free_port
from tests.support.shared import ROOT, unavailable
from tests.support.stack import environment

FILE = ROOT / "docker-compose.yml"


def compose_program(env):
    """Return the command that runs Compose. A docker client need not have the plug-in."""
    if program := shutil.which("docker-compose"):
        return [program]
    if not (docker := shutil.which("docker")):
        unavailable("docker-compose 2.24 or later is not installed (conda-forge: docker-compose)")
    if subprocess.run([docker, "compose", "version"], env=env, capture_output=True).returncode:
        unavailable("the docker client has no Compose plug-in (conda-forge: docker-compose)")
    return [docker, "compose"]


def resolved(folder, **variables):
    """Return the run of `docker compose config`, in a folder that has no .env."""
    env = {"PATH": os.environ["PATH"], "HOME": str(folder)} | variables
    program = compose_program(env)
    command = [*program, "-f", FILE, "--project-directory", folder, "config", "--format", "json"]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)


def test_the_file_is_valid_and_closed_by_default(tmp_path):
    assert "set POSTGRES_PASSWORD" in resolved(tmp_path).stderr
    checked = resolved(tmp_path, POSTGRES_PASSWORD="chosen")
    assert (checked.returncode, checked.stderr) == (0, "")
    services = json.loads(checked.stdout)["services"]
    published = [(name, p["host_ip"]) for name, s in services.items() for p in s.get("ports", [])]
    assert published == [("api", "127.0.0.1")]
    for name, service in services.items():
        assert service["user"] not in ("root", "0") and "container_name" not in service
        assert name == "migrate" or service["healthcheck"]["test"]
    for name in ("api", "worker", "beat"):
        waits_for = services[name]["depends_on"]["migrate"]["condition"]
        assert waits_for == "service_completed_successfully"
    assert services["postgres"]["volumes"][0]["type"] == "volume"


@pytest.mark.parametrize(
    ("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)]
)
def test_a_missing_plug_in_is_named(tmp_path, monkeypatch, ci, outcome):
    (tmp_path / "docker").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome, match="no Compose plug-in"):
        resolved(tmp_path)


def test_its_commands_make_a_working_service(postgres, tmp_path):
    services, port = yaml.safe_load(FILE.read_text())["services"], free_port()
    with ExitStack() as stack:
        redis = stack.enter_context(Redis(services["redis"]["command"][1:]))
        # All that differs from a container: addresses are on loopback, and paths are the test's.
        local = {
            "postgresql://quakecast@postgres:5432/quakecast": postgres.new_database(),
            "redis://redis:6379": redis.address,
            "0.0.0.0": "127.0.0.1",
            "8000": str(port),
        }

        def here(text):
            found = next((old for old in local if old in text), None)
            return text.replace(found, local[found]) if found else text

        def env_of(name, copy=0):
            given = {key: here(value) for key, value in services[name]["environment"].items()}
            assert given["QUAKECAST_ALIVE_FILE"]
            return environment() | given | {"QUAKECAST_ALIVE_FILE": f"{tmp_path}/{name}{copy}"}

        def start(name, copy=0):
            program, *arguments = map(here, services[name]["command"])
            assert program == "quakecast"
            return stack.enter_context(Forked(*arguments, env=env_of(name, copy)))

        def healthy(name, copy=0):
            form, *words = map(here, services[name]["healthcheck"]["test"])
            if form == "CMD-SHELL":
                words = ["sh", "-c", words[0].replace("$$", "$")]
            words = [sys.executable if word == "python" else word for word in words]
            env = env_of(name, copy) | {"no_proxy": "*"}
            return subprocess.run(words, env=env, capture_output=True).returncode == 0

        assert start("migrate").wait() == 0
        assert not any(map(healthy, ("api", "worker", "beat")))
        key = succeed("keys", "create", "admin", "--scope", "admin", env=env_of("api")).strip()
        parts = {
            part: start(*part) for part in (("api", 0), ("beat", 0), ("worker", 0), ("worker", 1))
        }
        api = stack.enter_context(Client(f"http://127.0.0.1:{port}", key))
        parts["api", 0].until(lambda: api.get("/v1/health"), httpx.HTTPError)
        for part, process in parts.items():
            process.until(lambda part=part: healthy(*part))

        model = api.new_model(catalog=api.new_catalog(as_csv(hokkaido())), **QUICK)
        assert api.result("forecast", model=model, start=2003)["forecasts_issued"] == 1
        assert run("backup", tmp_path / "store.zip", env=env_of("migrate")).returncode == 0
        for process in parts.values():
            assert process.stop() == 0 and key not in process.stderr
            assert len(process.logged()) == len(process.stderr.splitlines()), process.stderr
