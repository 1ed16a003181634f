"""Uploads to one catalog, and a ledger of which were acknowledged."""

import itertools
import socket
from collections import Counter

import httpx

ROWS = 120
PATH = "/v1/catalogs/ledger/events"


def refused_for_now(response):
    """Return whether an answer is a proper 503. Any other error is a failure."""
    if response.is_success:
        return False
    assert response.status_code == 503, f"{response.status_code} {response.text}"
    assert int(response.headers["Retry-After"]) > 0 and response.json()["detail"]
    return True


def _events(number):
    """Return an upload's events. No two uploads share one, or come near enough to look alike."""
    return {
        f"u{number}-{row}": (f"{1000 + number}-01-01T{row // 60:02}:{row % 60:02}:00", row / 2, row)
        for row in range(ROWS)
    }


class Ledger:
    def __init__(self, rig):
        self._rig, self._numbers = rig, itertools.count(700)
        self.fates, self._revisions = {}, []
        rig.http.put("/v1/catalogs/ledger").raise_for_status()

    def _new(self):
        number = next(self._numbers)
        rows = [f"{id},{t}Z,{lat},{lon},10,5\n" for id, (t, lat, lon) in _events(number).items()]
        head = "id,time,latitude,longitude,depth,mag\n"
        # Cut between rows, where half a file would pass for a whole one.
        return (
            number,
            (head + "".join(rows[: ROWS // 2])).encode(),
            "".join(rows[ROWS // 2 :]).encode(),
        )

    def upload(self, halfway=lambda: None):
        """Send a new file, calling a function between its halves, and return the answer or None."""
        number, first, second = self._new()

        def body():
            yield first
            halfway()
            yield second

        try:
            response = self._rig.http.post(PATH, content=body())
        except (httpx.NetworkError, httpx.RemoteProtocolError):
            self.fates[number] = "unanswered"
            return None
        self.fates[number] = "refused" if refused_for_now(response) else "acknowledged"
        if response.is_success:
            assert response.json()["added"] == ROWS
            self._revisions.append(response.json()["revision"])
        return response

    def drop(self, chunked, wait):
        """Send half of a new file, and close the connection."""
        number, first, second = self._new()
        framing = f"Content-Length: {len(first) + len(second)}"
        if chunked:
            framing, first = "Transfer-Encoding: chunked", b"%x\r\n%b\r\n" % (len(first), first)
        with socket.create_connection(("127.0.0.1", self._rig.port)) as link:
            head = f"POST {PATH} HTTP/1.1\r\nHost: 127.0.0.1\r\n{framing}\r\n\r\n"
            link.sendall(head.encode() + first)
            wait()
        self.fates[number] = "dropped"

    def check(self):
        """Each upload is whole or absent, as its answer said. Return the count of each fate."""
        stored, path = {}, f"{PATH}?limit=50000"
        while path:
            page = self._rig.http.get(path).raise_for_status().json()
            for event in page["events"]:
                assert event["id"] not in stored
                stored[event["id"]] = event["time"][:19], event["latitude"], event["longitude"]
            path = page["next"]
        whole = 0
        for number, fate in self.fates.items():
            sent = _events(number)
            found = {id: stored[id] for id in sent if id in stored}
            allowed = {"acknowledged": [sent], "dropped": [{}]}.get(fate, [sent, {}])
            assert found in allowed, f"upload {number} was {fate}, and has {len(found)} events"
            whole += bool(found)
        catalog = self._rig.http.get("/v1/catalogs/ledger").json()
        assert (catalog["revision"], catalog["events"], len(stored)) == (whole, *[whole * ROWS] * 2)
        assert len(set(self._revisions)) == len(self._revisions)
        return Counter(self.fates.values())
