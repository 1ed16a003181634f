"""A listener of the change stream that comes back after every break, as a browser does."""

import json
import threading
from contextlib import suppress

import httpx

from tests.support.servers import wait_until


class Listener:
    def __init__(self, rig):
        self._rig, self._last_id, self._stopping = rig, "0", threading.Event()
        self._heard, self._connections = [], 0
        threading.Thread(target=self._listen, daemon=True).start()
        rig.callback(self._stopping.set)

    def _listen(self):
        fresh = {"base_url": self._rig.http.base_url, "timeout": 90, "trust_env": False}
        with httpx.Client(**fresh) as client:
            while not self._stopping.wait(0.1):
                resume = {"Last-Event-ID": self._last_id}
                with (
                    suppress(httpx.TransportError),
                    client.stream("GET", "/v1/changes/stream", headers=resume) as response,
                ):
                    if response.is_success:
                        self._connections += 1
                        self._read(response.iter_lines())

    def _read(self, lines):
        """An event counts only once the empty line that ends it has come."""
        fields = {}
        for line in lines:
            if line:
                name, _, value = line.partition(": ")
                fields[name] = value
                continue
            if "data" in fields:
                self._heard.append(json.loads(fields["data"]))
            self._last_id, fields = fields.get("id", self._last_id), {}

    def check(self):
        """Once all is at rest, it must have heard each change once, in order."""
        listed, page = [], {"next": "/v1/changes?limit=1000"}
        while page["next"]:
            page = self._rig.http.get(page["next"]).raise_for_status().json()
            listed += page["changes"]
        wait_until(lambda: len(self._heard) >= len(listed))
        assert self._heard == listed
        stored = self._rig.read("SELECT count(*) FROM forecasts")[0][0]
        assert len({change["url"] for change in listed}) == stored
        return {"changes streamed": len(listed), "streams resumed": self._connections - 1}
