import socket
import subprocess
import sys

import psutil
import yaml
from openapi_spec_validator import validate

from quakecast.api.app import describe_app
from quakecast.api.document import document
from tests.support.catalogs import QUICK, as_csv, hokkaido
from tests.support.servers import free_port, wait_until
from tests.support.shared import ROOT
from tests.support.stack import command, environment, listening


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_serve_listens_on_loopback_replaces_its_worker_and_stops_both(tmp_path):
    with listening("serve", environment(), "--data-dir", tmp_path / "odd name 100%41+") as api:
        assert api.read("/v1/ready")["status"] == "ready"
        server = psutil.Process(api.process.pid)
        assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} == {
            "127.0.0.1"
        }
        (first,) = server.children()
        first.kill()
        model = api.new_model(catalog=api.new_catalog(as_csv(hokkaido())), **QUICK)
        api.result("forecast", model=model, start=2003)
        (second,) = server.children()
        api.process.terminate()
        assert api.process.wait(30) == 0 and gone(second)
    with listening("serve", environment(), "--data-dir", tmp_path / "odd name 100%41+") as api:
        assert api.read(f"/v1/models/{model}/forecasts/latest")["valid_from"][:4] == "2003"
        (orphan,) = psutil.Process(api.process.pid).children()
        api.process.kill()
        wait_until(lambda: gone(orphan))
    assert [path.name for path in tmp_path.iterdir()] == ["odd name 100%41+"]


def test_set_up_mistakes_get_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = command("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path)
    secret = environment(database_url="mysql://user:hunter2@127.0.0.1/db")
    runs = {
        "--port": busy,
        "QUAKECAST_DATABASE_URL": command("migrate", env=secret, cwd=tmp_path),
        "lease_seconds": command("migrate", env=environment(lease_seconds="soon"), cwd=tmp_path),
    }
    for words, run in runs.items():
        assert run.returncode == 1 and words in run.stderr
        assert len(run.stderr.splitlines()) == 1 and "hunter2" not in run.stderr


def test_ready_names_the_part_that_is_down(tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    assert command("migrate", "--data-dir", tmp_path).returncode == 0
    with listening("api", environment(data_dir=tmp_path, broker_url=f"redis://{closed}")) as api:
        assert "broker" in api.refused(503, "GET", "/v1/ready")
    env = environment(data_dir=tmp_path, database_url=f"postgresql://quakecast@{closed}/db")
    with listening("api", env) as api:
        assert "database" in api.refused(503, "GET", "/v1/ready")
        assert api.get("/v1/models").headers["Retry-After"]


def test_the_api_process_never_loads_numba():
    code = "import sys, quakecast.cli.main, quakecast.api.app; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_openapi_file_is_current_and_valid():
    assert (ROOT / "openapi" / "openapi.json").read_text() == document(), "run `make openapi`"
    validate(describe_app().openapi())


def test_compose_runs_commands_that_exist():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert services.keys() == {"migrate", "api", "worker", "beat", "postgres", "redis"}
    for name in ("migrate", "api", "worker", "beat"):
        assert command(*services[name]["command"][1:], "--help").returncode == 0
