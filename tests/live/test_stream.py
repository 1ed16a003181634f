"""The stream of changes, over a real socket."""

import socket
import threading
import time
from contextlib import contextmanager
from itertools import islice

import httpx
import pytest

from quakecast.cli.serving import http_server
from quakecast.client import Client, ServerError
from tests.support.inside import bearer, new_key, revoke
from tests.support.servers import wait_until
from tests.support.site import opened_site


@pytest.fixture
def site(tmp_path):
    with opened_site(tmp_path) as site:
        yield site


@contextmanager
def served(site, **settings):
    site.service.settings = site.service.settings.model_copy(update=settings)
    server = http_server(site.service)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started)
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with httpx.Client(base_url=address, trust_env=False, timeout=30) as http:
                http.server, http.address = server, address
                yield http
        finally:
            server.should_exit = True
            thread.join()


def test_a_client_hears_each_change_once_across_broken_streams(site):
    _, model = site.rate_model()
    site.issue(model, start=site.at(-3))
    with served(site, stream_seconds=0.01) as http, Client(http.address, "") as client:
        followed, heard = client.follow_changes(limit=1), []
        heard += islice(followed, 1)
        for day in (-2, -1):
            site.issue(model, start=site.at(day))
        heard += islice(followed, 2)
        listed = client.changes()["changes"]
        assert heard == [one | {"cursor": str(n)} for n, one in enumerate(listed, 1)]
        resumed = http.get("/v1/changes/stream?cursor=0", headers={"Last-Event-ID": "2"})
        assert resumed.headers["Content-Type"].startswith("text/event-stream")
        assert resumed.text.count("data: ") == 1 and "id: 3\ndata: " in resumed.text
        with pytest.raises(ServerError, match="past the end"):
            next(client.follow_changes("4"))


def test_listeners_are_limited_and_end_with_their_key_or_the_server(site):
    _, model = site.rate_model()
    keys = [bearer(new_key(site.service, name, "admin")) for name in ("a", "b")]
    site.api.headers.update(keys[1])
    with served(site, max_listeners=1) as http:
        path, listeners = "/v1/changes/stream?cursor=now", http.server.config.app.state.listeners
        assert http.get(path).status_code == 401
        with http.stream("GET", path, headers=keys[0]) as stream:
            lines = stream.iter_lines()
            assert "max_listeners" in http.get(path, headers=keys[1]).json()["detail"]
            wait_until(lambda: site.database.engine.pool.checkedout() == 0)
            site.issue(model)
            assert model in next(line for line in lines if line.startswith("data: "))
            revoke(site.service, "a")
            assert "data: " not in "".join(lines)
        with http.stream("GET", path, headers=keys[1]):
            assert listeners.count == 1
        wait_until(lambda: listeners.count == 0)
        with http.stream("GET", path, headers=keys[1]) as stream:
            http.server.should_exit, asked = True, time.monotonic()
            stream.read()
        assert time.monotonic() - asked < site.service.settings.shutdown_seconds
