"""A stand-in for an agency's FDSN event service, on loopback.

It follows the FDSN specification and ComCat's documentation, and uses none of Quakecast's writers.
"""

import json
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from quakecast.core.time import parse_time

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_MS = 86_400_000
_STANDARD = {
    *("starttime", "endtime", "minlatitude", "maxlatitude", "minlongitude", "maxlongitude"),
    *("minmagnitude", "maxmagnitude", "limit", "offset", "orderby", "format", "nodata"),
}


def _now_ms():
    return time.time_ns() // 1_000_000


def _ms(text):
    moment = datetime.fromisoformat(text)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(milliseconds=1)


def _stamp(time_ms):
    return (_EPOCH + timedelta(milliseconds=time_ms)).isoformat(timespec="milliseconds")[:-6] + "Z"


class Agency:
    """With `comcat` off it offers only QuakeML, and knows nothing of updates or deletions.

    `most` is the limit past which a query gets 400, or with `silent` is just cut short.
    """

    def __init__(self, comcat=True, most=20_000, silent=False):
        self.comcat, self.most, self.silent = comcat, most, silent
        self.events, self.requests, self.headers = {}, [], []
        self.faults, self.released = deque(), threading.Event()
        self.url = None

    def put(self, id, time, latitude, longitude, mag, depth=10.0, type="earthquake", aliases=()):
        """Publish or revise an event. It replaces those that it names as its other ids."""
        self.add(id, parse_time(time) // 1000, latitude, longitude, mag, depth, _now_ms())
        self.events[id] |= {"type": type, "ids": [id, *aliases]}
        for alias in aliases:
            del self.events[alias]

    def add(self, id, time_ms, latitude, longitude, mag, depth, updated_ms):
        self.events[id] = {
            **{"id": id, "time": time_ms, "updated": updated_ms, "mag": mag, "depth": depth},
            **{"latitude": latitude, "longitude": longitude, "ids": [id]},
            **{"type": "earthquake", "status": "reviewed"},
        }

    def delete(self, id):
        self.events[id] |= {"status": "deleted", "updated": _now_ms()}

    def fail(self, status, times=1, after=0, body=None, **headers):
        """Answer some requests like this, once `after` more have been served.

        The status "hang" never answers, and "drip" never ends. retry_after=1 sets that header.
        """
        self.faults.extend([None] * after + [(status, headers, body)] * times)

    def answer(self, path):
        parts = urlsplit(path)
        asked = dict(parse_qsl(parts.query))
        self.requests.append(asked)
        # Real services repeat the request in their errors.
        echo = f"Error\n\nRequest:\n{path}\n".encode()
        if self.faults and (fault := self.faults.popleft()):
            return fault[0], fault[1], echo if fault[2] is None else fault[2]
        if not parts.path.endswith("/fdsnws/event/1/query"):
            return 404, {}, echo
        known = (
            _STANDARD | {"token"} | ({"updatedafter", "includedeleted"} if self.comcat else set())
        )
        geojson = asked.get("format") == "geojson"
        if set(asked) - known or (geojson and not self.comcat):
            return 400, {}, echo
        if "includedeleted" in asked and not geojson:
            return 400, {}, echo
        reach = 360 if self.comcat else 180
        west, east = float(asked.get("minlongitude", -180)), float(asked.get("maxlongitude", 180))
        if not -reach <= west < east <= reach:
            return 400, {}, echo
        found = self._matching(asked, west, east)[int(asked.get("offset", 1)) - 1 :]
        limit = int(asked.get("limit", len(found)))
        if limit > self.most and not self.silent:
            return 400, {}, echo
        found = found[: min(limit, self.most)]
        if geojson:
            return 200, {"content_type": "application/json"}, _geojson(found)
        return (
            (200, {"content_type": "application/xml"}, _quakeml(found)) if found else (204, {}, b"")
        )

    def _matching(self, asked, west, east):
        start = _ms(asked["starttime"]) if "starttime" in asked else _now_ms() - 30 * _DAY_MS
        end = _ms(asked["endtime"]) if "endtime" in asked else _now_ms()
        since = _ms(asked["updatedafter"]) if "updatedafter" in asked else -float("inf")
        south, north = float(asked.get("minlatitude", -90)), float(asked.get("maxlatitude", 90))
        least = float(asked["minmagnitude"]) if "minmagnitude" in asked else None
        found = [
            event
            for event in list(self.events.values())
            if start <= event["time"] <= end
            and event["updated"] > since
            and south <= event["latitude"] <= north
            and (event["longitude"] - west) % 360 <= east - west
            and (least is None or (event["mag"] is not None and event["mag"] >= least))
            and (event["status"] != "deleted" or asked.get("includedeleted") == "true")
        ]
        return sorted(found, key=lambda e: e["time"], reverse=asked.get("orderby") != "time-asc")


def _geojson(events):
    features = [
        {
            "type": "Feature",
            "properties": {
                name: event[name] for name in ("mag", "time", "updated", "status", "type")
            }
            | {"place": "somewhere", "magType": "mb", "ids": f",{','.join(event['ids'])},"},
            "geometry": {
                "type": "Point",
                "coordinates": [event["longitude"], event["latitude"], event["depth"]],
            },
            "id": event["id"],
        }
        for event in events
    ]
    metadata = {"generated": _now_ms(), "status": 200, "count": len(features)}
    return json.dumps(
        {"type": "FeatureCollection", "metadata": metadata, "features": features}
    ).encode()


def _quakeml(events):
    def value(tag, content):
        return "" if content is None else f"<{tag}><value>{content}</value></{tag}>"

    listed = "".join(
        f'<event publicID="smi:agency/event/{e["id"]}"><type>{e["type"]}</type>'
        f'<origin publicID="smi:agency/origin/{e["id"]}">{value("time", _stamp(e["time"]))}'
        f"{value('latitude', e['latitude'])}{value('longitude', e['longitude'])}"
        f"{value('depth', None if e['depth'] is None else e['depth'] * 1000)}</origin>"
        f'<magnitude publicID="smi:agency/magnitude/{e["id"]}">{value("mag", e["mag"])}'
        "<type>mb</type></magnitude></event>"
        for e in events
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?><q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
        'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters publicID="smi:agency/q">'
        f"{listed}</eventParameters></q:quakeml>"
    ).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        agency = self.server.agency
        agency.headers.append(self.headers)
        status, headers, body = agency.answer(self.path)
        if status == "hang":
            agency.released.wait()
            return
        with suppress(ConnectionError):
            self.send_response(200 if status == "drip" else status)
            for name, value in ({"content_length": len(body)} | headers).items():
                self.send_header(name.replace("_", "-"), str(value))
            self.end_headers()
            while status == "drip" and not agency.released.wait(0.05):
                self.wfile.write(b" ")
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def fdsn_service(events=None, **options):
    """Yield a running agency that holds some `Events`, each last updated at its own time."""
    agency = Agency(**options)
    if events is not None:
        columns = events.id, events.time_us // 1000, events.latitude, events.longitude, events.mag
        for *row, depth in zip(*(c.tolist() for c in (*columns, events.depth_km)), strict=True):
            agency.add(*row, None if depth != depth else depth, row[1])
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.agency = agency
        agency.url = f"http://127.0.0.1:{server.server_port}/fdsnws/event/1"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield agency
        finally:
            agency.released.set()
            server.shutdown()
