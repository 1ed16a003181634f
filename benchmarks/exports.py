"""The API process's memory while it exports a world grid, under a cap of 4 GB.

Give `usual` or `largest` to run one grid only.
"""

import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numpy as np

from benchmarks.capped import CAP_BYTES, capping, peak_mb
from benchmarks.memory import GRIDS, measure, store, world_catalog, world_model
from benchmarks.timing import row
from tests.support.servers import free_port, running, wait_until
from tests.support.stack import QUAKECAST, environment

LATEST, CLIENTS = "/v1/models/world/forecasts/latest", 16
FORMATS = "csep", "netcdf", "geojson", "csv", "json"


@contextmanager
def capped_api(data_dir):
    port, env = free_port(), environment(data_dir=data_dir, log_level="warning")
    options = {"env": env, "stdout": subprocess.DEVNULL, "preexec_fn": capping(CAP_BYTES)}
    with (
        running([*QUAKECAST, "api", "--port", port], **options) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=600) as api,
    ):
        wait_until(lambda: api.get("/v1/health"), 600, httpx.HTTPError)
        yield api, server.pid


def download(api, query):
    """Return an answer's size, with a client that costs far less than the server does."""
    with socket.create_connection((api.base_url.host, api.base_url.port)) as link:
        head = f"GET {LATEST}?{query} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
        link.sendall(head.encode())
        first = link.recv(2**20)
        assert first.startswith(b"HTTP/1.1 200"), first[:600]
        size, last = len(first), first
        while piece := link.recv(2**20):
            size, last = size + len(piece), last[-5:] + piece[-5:]
        assert b"content-length" in first or last.endswith(b"0\r\n\r\n"), "it was cut short"
        return size


def polls_ms(api, until):
    """Time a request that needs a thread and the store, as most small ones do."""
    times = []
    while len(times) < 20 or not until():
        began = time.perf_counter()
        api.get("/v1/models/world").raise_for_status()
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(0.1)
    return np.percentile(times, [50, 99])


def run(local, label):
    local.ok("PUT", "/v1/models/world", json=world_model("smoothed", *GRIDS[label]))
    measure(local, f"smoothed, world, {label}", "forecast", model="world", start=2020)
    # GeoJSON has a limit of 500,000 features.
    asked = [f"format={name}" + "&bbox=-180,-20,180,20" * (name == "geojson") for name in FORMATS]
    with capped_api(local.data_dir) as (api, pid):
        idle_ms, size = polls_ms(api, lambda: True), download(api, "format=csep")
        row(f"  its {size / 1e6:,.0f} MB as csep", f"{peak_mb(pid):,.0f} MB", "target 600 at 0.5")
        with ThreadPoolExecutor(CLIENTS) as pool:
            sizes = [pool.submit(download, api, asked[(n + 1) % 5]) for n in range(CLIENTS)]
            busy_ms = polls_ms(api, lambda: all(one.done() for one in sizes))
        total = sum(one.result() for one in sizes) / 1e6
        row(f"  {total:,.0f} MB to {CLIENTS} clients, in five formats", f"{peak_mb(pid):,.0f} MB")
        for name, idle, busy in zip(("median", "99th percentile"), idle_ms, busy_ms, strict=True):
            row(f"  a small request meanwhile, {name}", f"{busy:.0f} ms", f"{idle:.0f} when idle")


if __name__ == "__main__":
    labels = dict(zip(("usual", "largest"), GRIDS, strict=True))
    with store() as client:
        world_catalog(client)
        for size in sys.argv[1:] or labels:
            run(client, labels[size])
