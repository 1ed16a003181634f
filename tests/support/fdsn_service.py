"""Stand-ins for agencies' FDSN event services, on loopback.

They are modelled on the servers' source and documentation, and use none of Quakecast's writers.
Where those do not say how a service behaves, its stand-in takes an awkward choice.
"""

import json
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle
from urllib.parse import parse_qsl, urlsplit
from zlib import crc32

from quakecast.core.time import parse_time

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_MS = 86_400_000
_STANDARD = {
    *("starttime", "endtime", "minlatitude", "maxlatitude", "minlongitude", "maxlongitude"),
    *("minmagnitude", "maxmagnitude", "format", "nodata", "token"),
}


@dataclass(frozen=True)
class Style:
    """How one kind of server behaves."""

    attributes: str  # of a QuakeML event, with {} for the id that the text format gives
    takes: str = "limit offset orderby"
    ignores: str = ""  # accepted, and of no effect; anything else gets 400
    geojson: str | None = None  # "comcat", or "ingv" with the id among the properties
    most: int = 20_000  # events in an answer
    overflow: int | None = 413  # None cuts the answer short without a word
    most_days: float = float("inf")
    order: str = "time"  # where `orderby` is not given or not honoured
    first_offset: int = 1
    burst: int | None = None  # every request after this many gets one 429
    withdrawals: tuple[str, ...] = ("vanish",)  # used in turn
    duplicates: str = "vanish"
    longitudes: str = "signed"  # or "wrapping", or "0-360"
    exclusive_mag: bool = False


_UPDATES = "limit offset orderby updatedafter"
_ANSS = 'catalog:eventsource="{0}" catalog:eventid="{{0}}" publicID="quakeml:{1}{{0}}"'
STYLES = {
    "comcat": Style(
        'publicID="quakeml:earthquake.usgs.gov/fdsnws/event/1/query?eventid={}&amp;format=quakeml"',
        takes=f"{_UPDATES} includedeleted",
        geojson="comcat",
        overflow=400,
        withdrawals=("deleted",),
        longitudes="wrapping",
    ),
    # SeisComP
    "geofon": Style(
        'publicID="smi:org.gfz.de/geofon/{}"',
        withdrawals=("vanish", "not existing", "rejected"),
        duplicates="other event",
    ),
    "geonet": Style(
        'publicID="smi:nz.org.geonet/{}"',
        takes="orderby updatedafter",
        most=10_000,
        order="none",
        longitudes="0-360",
        exclusive_mag=True,
    ),
    "ingv": Style(
        'publicID="smi:webservices.ingv.it/fdsnws/event/1/query?eventId={}"',
        takes=_UPDATES,
        ignores="includedeleted",
        geojson="ingv",
        first_offset=0,
        burst=25,
    ),
    "emsc": Style('publicID="quakeml:eu.emsc/event/{}"', takes=_UPDATES, overflow=None),
    "isc": Style(
        'publicID="smi:ISC/evid={}"',
        takes="",
        ignores=f"{_UPDATES} includedeleted",
        overflow=None,
    ),
    "ncedc": Style(_ANSS.format("nc", "nc.anss.org/Event/NC/"), withdrawals=("0N 0E",)),
    "scedc": Style(
        _ANSS.format("ci", "service.scedc.caltech.edu/fdsnws/event/1/query?eventid="),
        takes="",
        most_days=31,
        withdrawals=("0N 0E",),
    ),
}


def _now_ms():
    return time.time_ns() // 1_000_000


def _ms(text):
    moment = datetime.fromisoformat(text)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(milliseconds=1)


def _stamp(time_ms):
    return (_EPOCH + timedelta(milliseconds=time_ms)).isoformat(timespec="milliseconds")[:-6] + "Z"


def _place(event):
    return event["latitude"], event["longitude"]


class Agency:
    """A service in one of the `STYLES`. While `emptied`, it answers as if it had no events."""

    def __init__(self, style="comcat", **changes):
        self.style = replace(STYLES[style], **changes)
        self.events, self.requests, self.headers = {}, [], []
        self.faults, self.released = deque(), threading.Event()
        self.url, self.emptied, self._withdrawals = None, False, cycle(self.style.withdrawals)

    def put(self, id, time, latitude, longitude, mag, depth=10.0, type="earthquake", aliases=()):
        """Publish or revise an event. It replaces those that it names as its other ids."""
        self.add(id, parse_time(time) // 1000, latitude, longitude, mag, depth, _now_ms())
        self.events[id] |= {"type": type, "ids": [id, *aliases]}
        for alias in aliases:
            self._withdraw(alias, self.style.duplicates)

    def add(self, id, time_ms, latitude, longitude, mag, depth, updated_ms):
        self.events[id] = {
            **{"id": id, "time": time_ms, "updated": updated_ms, "mag": mag, "depth": depth},
            **{"latitude": latitude, "longitude": longitude, "ids": [id]},
            **{"type": "earthquake", "status": "reviewed", "withdrawn_origin": None},
        }

    def delete(self, id):
        self._withdraw(id, next(self._withdrawals))

    def _withdraw(self, id, how):
        event = self.events.pop(id) | {"updated": _now_ms()}
        if how in ("deleted", "rejected"):
            self.events[id] = event | {"status": how}
        elif how == "0N 0E":
            self.events[id] = event | {"latitude": 0, "longitude": 0, "mag": 0}
        elif how != "vanish":
            self.events[id] = event | {"type": how}

    def withdraw_origin(self, id, successor, keep_details):
        """Have another network's origin take over. ComCat's `includedeleted` then gives both."""
        old = self.events[id]
        self.put(successor, _stamp(old["time"] + 700), *_place(old), old["mag"], aliases=[id])
        blank = {} if keep_details else {"time": None, "latitude": 0, "longitude": 0, "mag": None}
        self.events[successor]["withdrawn_origin"] = old | blank | {"ids": [successor, id]}

    def earthquakes(self):
        """Return the agency's own catalog: the time, place and magnitude of each id."""
        return {
            id: (event["time"], *_place(event), event["mag"])
            for id, event in self.events.items()
            if (event["type"], event["status"]) == ("earthquake", "reviewed") and event["mag"]
        }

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
        style, form = self.style, asked.get("format", "xml")
        if style.burst and len(self.requests) % (style.burst + 1) == 0:
            return 429, {"retry_after": 1}, echo
        asked = {name: text for name, text in asked.items() if name not in style.ignores.split()}
        if self._is_invalid(asked, form):
            return 400, {}, echo
        found = self._matching(asked)
        found = found[int(asked.get("offset", style.first_offset)) - style.first_offset :]
        limit = int(asked.get("limit", len(found)))
        found = found[:limit]
        if style.overflow and (limit if style.overflow == 400 else len(found)) > style.most:
            return style.overflow, {}, echo
        found = found[: style.most]
        if form == "geojson" and (found or style.geojson == "comcat"):
            return 200, {"content_type": "application/json"}, _geojson(found, style.geojson)
        if not found:
            return 204, {}, b""
        if form == "text":
            return 200, {"content_type": "text/plain"}, _text(found)
        return 200, {"content_type": "application/xml"}, _quakeml(found, style.attributes)

    def _is_invalid(self, asked, form):
        style = self.style
        reach = 360 if style.longitudes == "wrapping" else 180
        west, east = float(asked.get("minlongitude", -180)), float(asked.get("maxlongitude", 180))
        start, end = _span_ms(asked)
        return (
            set(asked) - _STANDARD - set(style.takes.split())
            or form not in ("xml", "text", style.geojson and "geojson")
            or ("includedeleted" in asked and form != "geojson")
            or not -reach <= west < east <= reach
            or end - start > style.most_days * _DAY_MS
        )

    def _has_longitude(self, asked, longitude):
        if "minlongitude" not in asked:
            return True
        west, east = float(asked["minlongitude"]), float(asked["maxlongitude"])
        if self.style.longitudes == "0-360":
            return west % 360 <= longitude % 360 <= east % 360
        return (longitude - west) % 360 <= east - west

    def _matching(self, asked):
        start, end = _span_ms(asked)
        since = _ms(asked["updatedafter"]) if "updatedafter" in asked else -float("inf")
        south, north = float(asked.get("minlatitude", -90)), float(asked.get("maxlatitude", 90))
        least = float(asked.get("minmagnitude", "-inf")) + 1e-9 * self.style.exclusive_mag
        with_deleted = asked.get("includedeleted") == "true"
        found = [
            event
            for event in ([] if self.emptied else list(self.events.values()))
            if start <= event["time"] <= end
            and event["updated"] > since
            and south <= event["latitude"] <= north
            and self._has_longitude(asked, event["longitude"])
            and (-float("inf") if event["mag"] is None else event["mag"]) >= least
            and (event["status"] != "deleted" or with_deleted)
        ]
        order = asked.get("orderby", self.style.order)
        if order == "none":
            found.sort(key=lambda event: crc32(event["id"].encode()))
        else:
            found.sort(key=lambda event: event["time"], reverse=order != "time-asc")
        rows = ((event["withdrawn_origin"] if with_deleted else None, event) for event in found)
        return [row for pair in rows for row in pair if row]


def _span_ms(asked):
    start = _ms(asked["starttime"]) if "starttime" in asked else _now_ms() - 30 * _DAY_MS
    return start, _ms(asked["endtime"]) if "endtime" in asked else _now_ms()


def _text(events):
    heading = (
        "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|"
        "MagType|Magnitude|MagAuthor|EventLocationName|EventType\n"
    )
    lines = (
        f"{e['id']}|{_stamp(e['time'])[:-1]}|{e['latitude']}|{e['longitude']}|{e['depth'] or ''}"
        f"|||||mb|{e['mag']}|||{e['type']}\n"
        for e in events
    )
    return (heading + "".join(lines)).encode()


def _geojson(events, dialect):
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
    if dialect == "ingv":
        for feature in features:
            feature["properties"]["eventId"] = feature.pop("id")
            del feature["properties"]["ids"]
    metadata = {"generated": _now_ms(), "status": 200, "count": len(features)}
    return json.dumps(
        {"type": "FeatureCollection", "metadata": metadata, "features": features}
    ).encode()


def _quakeml(events, attributes):
    def value(tag, content):
        return "" if content is None else f"<{tag}><value>{content}</value></{tag}>"

    listed = "".join(
        f"<event {attributes.format(e['id'])}><type>{e['type']}</type>"
        f'<origin publicID="smi:agency/origin/{e["id"]}">{value("time", _stamp(e["time"]))}'
        f"{value('latitude', e['latitude'])}{value('longitude', e['longitude'])}"
        f"{value('depth', None if e['depth'] is None else e['depth'] * 1000)}"
        f"<evaluationStatus>{e['status']}</evaluationStatus></origin>"
        f'<magnitude publicID="smi:agency/magnitude/{e["id"]}">{value("mag", e["mag"])}'
        "<type>mb</type></magnitude></event>"
        for e in events
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?><q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
        'xmlns:catalog="http://anss.org/xmlns/catalog/0.1" '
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
