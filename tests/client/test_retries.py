"""The client against a server that misbehaves to order. Time passes only by its own sleeps."""

import json
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from quakecast import QuakecastError
from quakecast.client import Client, ServerError, calls, session

HANG_UP = None


class _Scripted(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.seen.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
        if (step := self.server.script.pop(0)) is HANG_UP:
            return
        status, content, *headers = step
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content if isinstance(content, bytes) else json.dumps(content).encode())

    do_GET = do_PUT = do_POST = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), _Scripted) as server:
        server.seen, server.sleeps = [], []
        clock = SimpleNamespace(sleep=server.sleeps.append, monotonic=lambda: sum(server.sleeps))
        clock.time = clock.monotonic
        for module in (session, calls):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setenv("QUAKECAST_URL", f"http://127.0.0.1:{server.server_port}/behind/proxy")
        monkeypatch.setenv("QUAKECAST_API_KEY", "secret\n")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_a_submission_is_repeated_under_one_key_and_no_sooner_than_it_may(server):
    server.script = [
        (429, {"detail": "slow down"}, ("Retry-After", "7")),
        (503, b"<html>", ("Retry-After", formatdate(37, usegmt=True))),
        HANG_UP,
        *[(202, {"id": "j"})] * 2,
    ]
    client = Client()
    assert client.submit("forecast", model="m") == "j" and server.sleeps == [7, 30, 1]
    client.submit("forecast", model="m")
    *repeats, other = (request.headers["Idempotency-Key"] for request in server.seen)
    assert len(set(repeats)) == 1 and other not in repeats
    assert {request.headers["Authorization"] for request in server.seen} == {"Bearer secret"}
    assert server.seen[0].path == "/behind/proxy/v1/jobs" and "secret" not in repr(client)


def test_a_repeated_upload_sends_the_whole_file(server, tmp_path):
    (tmp_path / "c.csv").write_bytes(b"x" * 200_000)
    server.script = [(200, {}), (503, {}), (200, {"added": 1})]
    assert Client(api_key="other").upload("c", tmp_path / "c.csv", skip_bad_rows=True)["added"] == 1
    assert [len(request.body) for request in server.seen[1:]] == [200_000] * 2
    assert server.seen[2].path.endswith("/c/events?skip_bad_rows=true")
    assert server.seen[2].headers["Authorization"] == "Bearer other"


@pytest.mark.parametrize(
    ("method", "step", "words"),
    [
        ("GET", (429, {"detail": "come back tomorrow"}, ("Retry-After", "86400")), "tomorrow"),
        ("POST", (503, {"detail": "it may have been done"}), "may have been done"),
        ("GET", (307, b"", ("Location", "/elsewhere")), "to '/elsewhere'"),
        ("GET", (404, b"<h1>nginx</h1>"), "answered 404 Not Found"),
        ("GET", (200, b"<html>"), "is not JSON"),
        ("GET", HANG_UP, "quakecast serve"),
    ],
)
def test_what_is_not_worth_or_not_safe_repeating_fails_at_once(server, method, step, words):
    server.script = [step]
    with pytest.raises(ServerError, match=words):
        Client().request(method, "/v1/x")
    assert len(server.seen) == 1 and not server.sleeps


def test_retries_end(server):
    server.script = [(503, {"detail": "down"}, ("Retry-After", "5"))] * 9
    with pytest.raises(ServerError, match="down"):
        Client(retry_seconds=12).request("GET", "/v1/x")
    assert server.sleeps == [5, 5]


def test_waiting_shows_progress_outlasts_a_restart_and_can_time_out(server, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    running = (200, {"state": "running", "stage": "fitting [bold]", "progress": 0.4})
    done = (200, {"state": "succeeded", "stage": "", "progress": 1, "result": {"gain": 2}})
    server.script = [running, HANG_UP, done, *[running] * 20]
    client = Client()
    assert client.wait("j") == {"gain": 2}
    printed = capsys.readouterr()
    assert "fitting [bold]" in printed.err and "40%" in printed.err and not printed.out
    with pytest.raises(TimeoutError, match="still running"):
        client.wait("j", progress=False, timeout_seconds=1)


def test_waiting_for_a_feed_or_a_schedule_ends_only_on_a_lasting_fault(server):
    failing = (200, {"state": "failing", "error": "the agency answered 503"})
    reading = (200, {"state": "backfilling", "error": None, "read_until": None})
    waiting = {"state": "waiting", "message": "2026 is missing", "waiting_for": "feed"}
    fed, unfed, stalled, trailing = (
        (200, waiting | {"stale": False, "last_job": None} | other)
        for other in ({}, {"waiting_for": "user"}, {"stale": True}, {"last_job": "j"})
    )
    current, client = (200, {"state": "current"}), Client()
    server.script = [*[reading] * 40, *[failing] * 5, current]
    assert client.follow("c", "agency", wait=True)["state"] == "current"
    server.script = [*[fed] * 40, current]
    assert client.schedule("m", wait=True)["state"] == "current"
    server.script = [failing] * 40
    with pytest.raises(ServerError, match="the agency answered 503"):
        client.follow("c", "agency", wait=True)
    for stuck in (unfed, stalled):
        server.script = [stuck] * 40
        with pytest.raises(ServerError, match="2026 is missing"):
            client.schedule("m", wait=True)
    server.script = [fed, trailing]
    assert client.schedule("m", wait=True)["last_job"] == "j"


def test_a_bad_address_or_key_is_named_without_showing_it():
    for given in ({"url": "user:hunter2@localhost:8000"}, {"api_key": "hunter2\nX: y"}):
        with pytest.raises(QuakecastError) as raised:
            Client(**given)
        assert "hunter2" not in str(raised.value)
