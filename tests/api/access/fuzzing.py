"""Schemathesis against a stocked service in this process, which has no worker and no scheduler."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import uvicorn

from quakecast.api.app import create_app
from quakecast.jobs.runner import Runner
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.client import Client
from tests.support.inside import migrated_service, new_key
from tests.support.servers import wait_until

_CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)
_BARE = {"tq_years": 7, "ta_years": 1, "step_years": 1, "declustering": "none"}
MODELS = {
    "quiescence": _BARE | {"aftershock_mask": False},
    "sup": {},
    "eepas": {},
    "swarm": {},
    "activation": {"min_mag": 5.3, "target_mag": 6.5, "max_depth_km": 100},
}
_SURFACE = "longitude,latitude,depth\n141,39,20\n148,39,30\n141,45,40\n148,45,50\n"
_GRIDDED = "143 144 41 42 0 60 5.95 6.95 0.5 1\n143 144 41 42 0 60 6.95 9.05 0.05 1\n"


@contextmanager
def served(service, key):
    """Yield a client of a real HTTP server on a thread."""
    server = uvicorn.Server(uvicorn.Config(create_app(service), log_level="error"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started)
            with Client(f"http://127.0.0.1:{listener.getsockname()[1]}", key) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def _loopback_only():
    """Fail, before anything is sent, if this process looks up or calls another host."""
    look_up, connect, tried = socket.getaddrinfo, socket.socket.connect, []

    def checked(host):
        if host not in ("127.0.0.1", b"127.0.0.1"):
            tried.append(host)
            raise OSError(f"{host!r} is not this test's own")
        return True

    with (
        mock.patch("socket.getaddrinfo", lambda *a, **k: checked(a[0]) and look_up(*a, **k)),
        mock.patch("socket.socket.connect", lambda s, to: checked(to[0]) and connect(s, to)),
    ):
        yield
    assert not tried


def _own_feed(api):
    """Return the only address that a feed is given: this very server's. Nothing polls it."""
    return str(api.base_url.join("/fdsnws/event/1"))


def _stock(api, service, models):
    """Store what the hooks name, and return a job that has tables."""
    events = hokkaido()
    for name in ("stock", "spare", "edited", "doomed"):
        api.ok("PUT", f"/v1/catalogs/{name}")
        api.upload(name, as_csv(events[events.mag >= (5.3 if name == "stock" else 6.5)]))
        api.ok("PUT", f"/v1/surfaces/{name}", content=_SURFACE)
        api.ok("PUT", f"/v1/gridded/{name}", content=_GRIDDED, params={"start": 2003, "end": 2005})
    shared = {"catalog": "stock", "region": HOKKAIDO, "grid_step_deg": 1}
    for name in ("spare", "doomed"):
        api.ok("PUT", f"/v1/models/{name}", json=shared | {"kind": "quiescence"} | _BARE)
    jobs = []
    for kind in models:
        api.ok("PUT", f"/v1/models/{kind}", json=shared | {"kind": kind} | MODELS[kind])
        jobs.append(api.submit("forecast", model=kind, start=2003))
    jobs.append(api.submit("evaluate", model="sup", start=2003, end=2004))
    # The only jobs that ever run. Those that Schemathesis submits stay queued.
    Runner(service.database, service.settings, lambda _: None).work()
    for job in map(api.ended, jobs):
        assert job["state"] == "succeeded", job["error"]
    api.ok("PUT", "/v1/catalogs/stock/feed", json={"url": _own_feed(api), "region": HOKKAIDO})
    api.ok("PUT", "/v1/models/quiescence/schedule", json={})
    return job


def fuzz(store, models, *options):
    """Run Schemathesis, and return its process and the statuses that each route gave."""
    with _loopback_only(), migrated_service(**store, stream_seconds=0.01) as service:
        key = new_key(service, "fuzz", "admin")
        with served(service, key) as api:
            job = _stock(api, service, models)
            # The document is built when first asked for, and Schemathesis waits only ten seconds.
            api.get("/openapi.json")
            spare = api.read("/v1/catalogs/spare/events")["events"]
            stocked = {
                "STOCK_JOB": f"{job['id']},{next(iter(job['result']['tables']))}",
                "STOCK_FEED": _own_feed(api),
                "STOCK_MODELS": ",".join(models),
                "STOCK_EVENT": spare[0]["id"],
                "STOCK_LOG": str(log := Path(store["data_dir"], "statuses.txt")),
                "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("fuzzing_hooks.py")),
                "NO_PROXY": "127.0.0.1",
            }
            run = subprocess.run(
                [
                    *(sys.executable, "-m", "schemathesis.cli", "run"),
                    f"{api.base_url}/openapi.json",
                    *("--checks", _CHECKS, "--header", f"Authorization: Bearer {key}"),
                    *("--max-redirects", "0"),
                    *("--generation-database", "none", "--suppress-health-check", "all"),
                    *("--no-color", "--no-shrink", "--warnings", "off", *map(str, options)),
                ],
                env=os.environ | stocked,
                cwd=store["data_dir"],
                capture_output=True,
                text=True,
            )
    statuses = {}
    for line in log.read_text().splitlines() if log.exists() else ():
        route, _, status = line.rpartition(" ")
        statuses.setdefault(route, []).append(int(status))
    return run, statuses
