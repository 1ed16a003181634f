import socket
import subprocess
import sys

import psutil
from openapi_spec_validator import validate

from quakecast.api.app import describe_app
from quakecast.api.document import document
from tests.support.catalogs import QUICK, as_csv, hokkaido
from tests.support.forked import run
from tests.support.servers import gone, wait_until
from tests.support.shared import ROOT
from tests.support.stack import environment, forked_api, listening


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
        busy = run("serve", "--port", taken.getsockname()[1], env=environment(data_dir=tmp_path))
    secret = environment(database_url="mysql://user:hunter2@127.0.0.1/db", data_dir=tmp_path)
    runs = {
        "--port": busy,
        "QUAKECAST_DATABASE_URL": run("migrate", env=secret),
        "lease_seconds": run("migrate", env=environment(lease_seconds="soon")),
    }
    for words, ended in runs.items():
        assert ended.returncode == 1 and words in ended.stderr
        assert len(ended.stderr.splitlines()) == 1 and "hunter2" not in ended.stderr


def test_the_api_starts_while_its_dependencies_are_down(tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        closed = f"quakecast:hunter2@127.0.0.1:{unheard.getsockname()[1]}"
        urls = {"database_url": f"postgresql://{closed}/db", "broker_url": f"redis://{closed}"}
        with forked_api(environment(data_dir=tmp_path, **urls)) as api:
            assert "database" in api.refused(503, "GET", "/v1/ready")
            assert api.get("/v1/models").headers["Retry-After"]
            assert api.process.stop() == 0 and "hunter2" not in api.process.stderr


def test_the_api_process_never_loads_numba():
    code = "import sys, quakecast.cli.main, quakecast.api.app; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_openapi_file_is_current_and_valid():
    assert (ROOT / "openapi" / "openapi.json").read_text() == document(), "run `make openapi`"
    validate(describe_app().openapi())
