"""Long answers are streamed, the same as whole ones, and only so many at a time."""

import asyncio
from types import SimpleNamespace

import pytest

from quakecast.api import exports
from quakecast.api.app import create_app
from quakecast.api.cache import Memory
from quakecast.api.exports import Export, Exports
from quakecast.formats import json_lists, tables
from quakecast.formats.maps import csep, netcdf3, plain
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.inside import client_of
from tests.support.site import opened_site

PATHS = [f"?format={name}" for name in ("json", "geojson", "csv", "csep", "netcdf")]
PATHS += [f"/tables/sources?format={name}" for name in ("json", "geojson", "csv")]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with opened_site(tmp_path_factory.mktemp("site")) as site:
        catalog = site.api.new_catalog(as_csv(hokkaido()))
        settings = {"catalog": catalog, "region": HOKKAIDO, "grid_step_deg": 1}
        model = site.api.new_model(kind="smoothed", **settings)
        site.issue(model, start=2003)
        forgetful = create_app(site.service)
        forgetful.state.memory = Memory(site.database, 0)
        with client_of(forgetful) as api:
            yield api, f"/v1/models/{model}/forecasts/latest"


@pytest.mark.parametrize("path", PATHS)
def test_a_stream_of_many_pieces_is_the_whole_answer(served, path, monkeypatch):
    api, latest = served
    whole = api.get(latest + path)
    assert whole.status_code == 200
    streams, in_turn = [], Exports.in_turn
    monkeypatch.setattr(Exports, "in_turn", lambda *given: streams.append(1) or in_turn(*given))
    monkeypatch.setattr(exports, "MAX_WHOLE_BYTES", 100)
    monkeypatch.setattr(exports, "SLICE_BYTES", 333)
    for module in (json_lists, tables, csep, netcdf3, plain):
        for name in [name for name in vars(module) if name.endswith("_AT_ONCE")]:
            monkeypatch.setattr(module, name, 5)
    streamed, head = api.get(latest + path), api.head(latest + path)
    assert len(streams) == 1 and streamed.content == whole.content
    assert streamed.headers["etag"] == head.headers["etag"] == whole.headers["etag"]


def test_a_refusal_is_an_error_and_no_broken_stream(served, monkeypatch):
    monkeypatch.setattr(exports, "MAX_WHOLE_BYTES", 0)
    api, latest = served
    assert "holds no cell" in api.refused(422, "GET", f"{latest}?format=csep&bbox=0,0,1,1")
    assert "no simulated" in api.refused(422, "GET", f"{latest}?format=csep_catalogs")


class Reader:
    """A client that takes a stream's first piece, and the rest only once it is told to."""

    def __init__(self, room, held_bytes, body=b"x" * 10):
        self.reading, self.started, self.gone = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self.body, self.ended = b"", False
        app = SimpleNamespace(state=SimpleNamespace(exports=room))
        export = Export(lambda: iter([body] * 3), "text/plain", held_bytes=held_bytes)
        scope = {"type": "http", "method": "GET", "app": app}
        self.task = asyncio.create_task(export(scope, self._receive, self._send))

    async def _receive(self):
        await self.gone.wait()
        return {"type": "http.disconnect"}

    async def _send(self, message):
        if message["type"] == "http.response.body":
            self.started.set()
            await self.reading.wait()
            self.body += message.get("body", b"")
            self.ended = not message.get("more_body")


@pytest.fixture
def room(monkeypatch):
    monkeypatch.setattr(exports, "MAX_WHOLE_BYTES", 10)
    return Exports()


def run(scenario):
    asyncio.run(asyncio.wait_for(scenario(), 60))


def test_large_streams_wait_their_turn_and_smaller_answers_pass(room):
    async def scenario():
        first = Reader(room, exports.MAX_HELD_BYTES * 2 // 3)
        await first.started.wait()
        waiting, too_large, leaving = (Reader(room, n * exports.MAX_HELD_BYTES) for n in (1, 5, 1))
        # The last has the same threads as those that wait, and comes after them.
        for passing in (Reader(room, 1000), Reader(room, exports.MAX_HELD_BYTES, b"y")):
            passing.reading.set()
            await passing.task
            assert passing.ended
        assert not any(one.started.is_set() for one in (waiting, too_large, leaving))
        leaving.gone.set()
        for one in (first, waiting, too_large):
            one.reading.set()
        await asyncio.gather(*(one.task for one in (first, waiting, too_large, leaving)))
        assert first.body == waiting.body == too_large.body == b"x" * 30
        assert not leaving.started.is_set() and room.held_bytes == 0

    run(scenario)


def test_a_client_that_stops_reading_is_cut_off_and_frees_its_room(room, monkeypatch):
    monkeypatch.setattr(exports, "STALL_SECONDS", 0.01)

    async def scenario():
        stalled = Reader(room, exports.MAX_HELD_BYTES)
        await stalled.task
        assert stalled.started.is_set() and not stalled.ended and room.held_bytes == 0

    run(scenario)
