"""Kept answers beside a trivial route, a poll during a sweep, and both with ten times the history.

The API runs as in production, with a key and the request log. A rate is requests for each second
of the server's CPU time, over four connections; in brackets is the same ratio by the wall clock.
Give `sqlite` or `postgres` to run one store only.
"""

import itertools
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.timing import row
from quakecast import data
from tests.support.client import Client
from tests.support.inside import migrated_service, new_key
from tests.support.servers import free_port, postgres_server, redis_server, running, wait_until
from tests.support.stack import QUAKECAST, environment, worker

KURIL = {"south": 25, "north": 55, "west": 138, "east": 163}
MODEL, RATES, END = "/v1/models/alarms", "/v1/models/rates", 2015
CONNECTIONS, REQUESTS, ROUNDS, SWEEP_SECONDS = 4, 200, 10, 5
TARGETS = {"304": 0.5, "map": 0.5, "status": 0.25}


class Wire:
    """A client that costs far less than the server does."""

    def __init__(self, port, key):
        self.head = f"Host: 127.0.0.1:{port}\r\nAuthorization: Bearer {key}\r\n"
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.file = self.socket.makefile("rb")

    def send(self, path, header=""):
        self.socket.sendall(f"GET {path} HTTP/1.1\r\n{self.head}{header}\r\n".encode())

    def receive(self, expected):
        status, length = int(self.file.readline().split()[1]), 0
        while (line := self.file.readline()) != b"\r\n":
            if line.startswith(b"content-length"):
                length = int(line.split()[1])
        body = self.file.read(length)
        assert status == expected, (status, body[:300])

    def close(self):
        self.file.close()
        self.socket.close()


@contextmanager
def served(store):
    with ExitStack() as stack:
        settings = {"data_dir": Path(stack.enter_context(tempfile.TemporaryDirectory()))}
        if store == "postgres":
            settings["database_url"] = stack.enter_context(postgres_server()).new_database()
            settings["broker_url"] = stack.enter_context(redis_server())
        with migrated_service(**settings) as service:
            key = new_key(service, "benchmark", "write")
            service.broker.check()
        env, port = environment(**settings, max_requests_per_second=10**6), free_port()
        log = stack.enter_context((settings["data_dir"] / "log").open("w"))
        command = [*QUAKECAST, "api", "--port", port]
        server = stack.enter_context(
            running(command, env=env, stdout=subprocess.DEVNULL, stderr=log)
        )
        stack.enter_context(worker(env | {"QUAKECAST_LOG_LEVEL": "error"}, psutil.cpu_count()))
        api = stack.enter_context(Client(f"http://127.0.0.1:{port}", key))
        wait_until(lambda: api.get("/v1/health"), 60, Exception)
        yield api, psutil.Process(server.pid), lambda: Wire(port, key)


def grow(api, years, revisions):
    """Bring the history up to ten maps a year, and to a number of revisions of the catalog."""
    for number in range(api.read("/v1/catalogs/kuril")["revision"], revisions):
        api.upload("kuril", f"id,time,latitude,longitude,mag\nsmall{number},1990-01-01,30,140,2")
    api.result("forecast", model="alarms", start=END - years, end=END)


def cases(api, rng):
    """Return, by name, what makes the next request, and the status that it must get."""
    latest, at = f"{MODEL}/forecasts/latest", f"&at={END - 0.05}"
    held = f"If-None-Match: {api.get(latest).headers['ETag']}\r\n"
    changes = f"/v1/changes?cursor={api.read('/v1/changes', cursor='now')['cursor']}"

    def fixed(path, header="", status=200):
        return lambda: (path, header), status

    def anywhere(model, at=at):
        def request():
            latitude, longitude = rng.uniform((30, 138), (50, 160))
            return f"{model}/status?latitude={latitude:.5f}&longitude={longitude:.5f}{at}", ""

        return request, 200

    place = "status?latitude=42.2&longitude=143.8"
    sanriku, shaken = "status?latitude=38.5&longitude=143", "&at=2011-04-01"
    return {
        "trivial route, /v1/health": fixed("/v1/health"),
        "304": fixed(latest, held, 304),
        f"map as JSON, {len(api.get(latest).content) // 1000} kB": fixed(latest),
        "map as GeoJSON": fixed(f"{latest}?format=geojson"),
        "status of one place": fixed(f"{MODEL}/{place}{at}"),
        "status now, when the forecast has expired": fixed(f"{MODEL}/{place}"),
        "status of a new place each time": anywhere(MODEL),
        "status of a new place each time, EEPAS": anywhere(RATES),
        "status of one place after Tohoku, EEPAS": fixed(f"{RATES}/{sanriku}{shaken}"),
        "status of a new place each time after Tohoku": anywhere(RATES, shaken),
        "changes, with nothing new": fixed(changes),
    }


def rates(server, connect, wanted):
    """Return each case's requests per CPU second and per second, the cases taking turns."""

    def cpu_seconds():
        return sum(server.cpu_times()[:2])

    wires, spent = [connect() for _ in range(CONNECTIONS)], {name: np.zeros(2) for name in wanted}
    for turn, (name, (request, status)) in itertools.product(range(1 + ROUNDS), wanted.items()):
        began = np.array([cpu_seconds(), time.perf_counter()])
        for _ in range(REQUESTS // CONNECTIONS if turn else 2):
            for wire in wires:
                wire.send(*request())
            for wire in wires:
                wire.receive(status)
        if turn:
            spent[name] += np.array([cpu_seconds(), time.perf_counter()]) - began
    for wire in wires:
        wire.close()
    return {name: ROUNDS * REQUESTS / seconds for name, seconds in spent.items()}


def during_a_sweep(api, connect, wanted, seed):
    """Return the 99th percentile of each kind of poll, in milliseconds."""
    api.ok("PUT", "/v1/models/swept", json=alarms(etas={"neighbours": 5 + seed}))
    sweep = {"model": "swept", "start": 1988, "end": END, "targets": {"min_mag": 7}}
    job = f"/v1/jobs/{api.submit('sweep', **sweep)}"
    wait_until(lambda: api.read(job)["progress"] > 0)
    polled = "304", "status of one place", "changes, with nothing new"
    polls = {name: wanted[name] for name in polled}
    polls["the sweep's job"] = (lambda: (job, "")), 200
    wire, times, until = connect(), {name: [] for name in polls}, time.monotonic() + SWEEP_SECONDS
    while time.monotonic() < until:
        for name, (request, status) in polls.items():
            began = time.perf_counter()
            wire.send(*request())
            wire.receive(status)
            times[name].append(time.perf_counter() - began)
    wire.close()
    assert api.read(job)["state"] == "running", "the sweep ended before the polls did"
    api.ok("POST", f"{job}/cancel")
    return {name: 1000 * np.percentile(some, 99) for name, some in times.items()}


def alarms(**settings):
    return {"kind": "quiescence", "catalog": "kuril", "region": KURIL} | settings


def run(store):
    rng, found = np.random.default_rng(0), []
    with served(store) as (api, server, connect):
        api.ok("PUT", "/v1/catalogs/kuril")
        api.upload("kuril", data.bundled(data.COMCAT))
        api.ok("PUT", MODEL, json=alarms(declustering="none", aftershock_mask=False))
        api.ok("PUT", RATES, json=alarms(kind="eepas", min_mag=4.45))
        for start in (2011, END - 1):
            api.result("forecast", model="rates", start=start, end=start + 1)
        for seed, (years, revisions) in enumerate(((2.5, 20), (25, 200))):
            grow(api, years, revisions)
            wanted = cases(api, rng)
            found.append(rates(server, connect, wanted))
            print(
                f"\n{store}: {years * 10:.0f} maps of 75,551 cells, {revisions} catalog revisions"
            )
            trivial = next(iter(found[-1].values()))
            for name, rate in found[-1].items():
                target, (ratio, wall) = TARGETS.get(name.split()[0]), rate / trivial
                note = f"{ratio:.2f} ({wall:.2f}) of trivial" + (
                    f", target {target}" if target else ""
                )
                row(name, f"{rate[0]:,.0f} /s", note)
            for name, ms in during_a_sweep(api, connect, wanted, seed).items():
                row(f"99th percentile during a sweep: {name}", f"{ms:.1f} ms", "target 100")
    print(f"\n{store}: ratio to the trivial route with ten times the history, over that before")
    short, long = (np.array(list(one.values()))[:, 0] for one in found)
    for name, ratio in list(zip(found[1], long / long[0] / (short / short[0]), strict=True))[1:]:
        row(name, f"{ratio:.2f}", "target 1")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ("sqlite", "postgres"):
        run(chosen)
