"""QuakeML, from which each event's preferred origin and magnitude are taken."""

import re
from collections.abc import Iterator

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.exports.quakeml import EVENT_PREFIX, decode_id
from quakecast.formats.readers.cells import Cells, Collector
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.options import ReadLimits, ReadOptions
from quakecast.formats.readers.reading import Reading, counted
from quakecast.formats.readers.source import Source
from quakecast.formats.readers.xml_stream import XmlWalker

_LABELS = (
    "id", "time", "latitude", "longitude", "depth (m)", "mag", "mag type", "type", "place",
    "updated", "tectonic class", "status",
)  # fmt: skip
_PARTS = ("origin", "magnitude", "description")
_LEAVES = {
    "time/value", "latitude/value", "longitude/value", "depth/value", "mag/value", "type", "text",
    "originID", "evaluationStatus", "preferredOriginID", "preferredMagnitudeID",
    "creationInfo/creationTime", "creationInfo/modificationTime", "tectonicClass",
}  # fmt: skip
_MAX_PARTS = 100_000
# ComCat, the ISC and others wrap the id that their CSV and text files give bare.
_WRAPPED_ID = re.compile(r"[/?&](?:evid|event_?id)=([^&]+)", re.IGNORECASE)

_Part = dict[str, str]


def read_quakeml(reading: Reading) -> Cells:
    """Read the events, one at a time."""
    walker = _EventWalker(reading)
    walker.walk(_pieces(reading))
    if walker.unmarked:
        reading.note(
            f"Took the first of several origins for {counted(walker.unmarked, 'event')} "
            "that marks none as preferred."
        )
    return walker.collector.cells("quakeml", _LABELS)


def list_events(content: bytes) -> dict[str, str]:
    """Return the id and origin time of every event in file order, earthquake or not."""
    limits = ReadLimits()
    cells = read_quakeml(Reading(Source(content, None, limits), ReadOptions(), limits))
    ids, times = (cells.texts[_LABELS.index(label)].to_pylist() for label in ("id", "time"))
    return dict(zip(ids, times, strict=True))


def _pieces(reading: Reading) -> Iterator[bytes]:
    for number, piece in enumerate(reading.source.text()):
        # The declaration must come first, but blank lines often precede it; they keep their count.
        if not number and (declared := re.match(r"(\s+)(<\?xml[^>]*>)", piece)):
            piece = declared[2] + declared[1] + piece[declared.end() :]
        yield piece.encode()


class _EventWalker(XmlWalker):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading.limits, "utf-8")
        self._reading = reading
        self.collector = Collector(reading)
        self.unmarked = 0
        self._event: _Part = {}
        self._parts: dict[str, list[_Part]] = {}
        self._event_line, self._event_prefix = 0, ""

    def opened(self, attributes: dict[str, str]) -> None:
        path, depth = self.path, len(self.path)
        if depth == 1 and path[0].lower() != "quakeml":
            raise InputError(
                f"line {self.line}: the XML is {quoted(path[0])} and not QuakeML; "
                "ask its source for QuakeML or CSV"
            )
        if path[-1] == "event" and depth == 2:
            raise InputError(f"line {self.line}: a QuakeML event must be within eventParameters")
        if depth == 3 and path[2] == "origin":
            raise InputError(
                f"line {self.line}: the file is QuakeML-RT, whose origins stand outside their "
                "events; ask its source for standard QuakeML 1.2 or CSV"
            )
        foreign = self.prefix != self._event_prefix or "quakeml" not in attributes.get(
            "xmlns", "quakeml"
        )
        if depth > 3 and foreign and path[-1] != "tectonicClass":
            # An extension may use one of QuakeML's names in a namespace of its own.
            path[-1] = "extension"
        elif depth == 3 and path[2] == "event":
            self._event_prefix = self.prefix
            self._event = {name.rpartition(":")[2]: text for name, text in attributes.items()}
            self._parts, self._event_line = {name: [] for name in _PARTS}, self.line
        elif depth == 4 and path[2] == "event" and path[3] in _PARTS:
            self._parts[path[3]].append({"publicID": attributes.get("publicID", "").strip()})
            if len(self._parts[path[3]]) > _MAX_PARTS:
                raise TooLargeError(f"line {self.line}: an event has over {_MAX_PARTS:,} parts")

    def closed(self, text: str) -> None:
        path = self.path
        if len(path) < 3 or path[2] != "event":
            return
        if len(path) == 3:
            self._add_event()
        elif text:
            in_part = path[3] in _PARTS
            if (leaf := "/".join(path[3 + in_part :])) in _LEAVES:
                (self._parts[path[3]][-1] if in_part else self._event)[leaf] = text

    def _add_event(self) -> None:
        event, origins = self._event, self._ranked("origin", "preferredOriginID")
        origin = origins[0] if origins else {}
        if len(origins) > 1 and origin["publicID"] != event.get("preferredOriginID"):
            self.unmarked += 1
        magnitudes = self._ranked("magnitude", "preferredMagnitudeID", origin.get("publicID", ""))
        magnitude = choose(
            [Magnitude(part.get("mag/value", ""), part.get("type", "")) for part in magnitudes],
            self._reading.options.prefer_mag_type,
        )
        descriptions = sorted(
            self._parts["description"], key=lambda part: "region" not in part.get("type", "")
        )
        self.collector.add(
            self._event_line,
            [
                _event_id(event),
                *(origin.get(f"{n}/value", "") for n in ("time", "latitude", "longitude", "depth")),
                *magnitude,
                event.get("type", ""),
                descriptions[0].get("text", "") if descriptions else "",
                event.get("creationInfo/modificationTime")
                or event.get("creationInfo/creationTime", ""),
                event.get("tectonicClass", ""),
                # SeisComP withdraws an event by rejecting its origin, and leaves its type as it is.
                origin.get("evaluationStatus", ""),
            ],
        )

    def _ranked(self, name: str, preferred_key: str, origin_id: str = "") -> list[_Part]:
        return sorted(
            self._parts[name],
            key=lambda part: (
                part["publicID"] != self._event.get(preferred_key),
                part.get("evaluationStatus") == "rejected",
                part.get("originID") != origin_id,
            ),
        )


def _event_id(event: _Part) -> str:
    public_id = event.get("publicID", "").strip()
    if public_id.startswith(EVENT_PREFIX):
        return decode_id(public_id.removeprefix(EVENT_PREFIX))
    if "eventsource" in event and "eventid" in event:
        return event["eventsource"].lower() + event["eventid"]
    wrapped = _WRAPPED_ID.search(public_id)
    return wrapped[1] if wrapped else public_id
