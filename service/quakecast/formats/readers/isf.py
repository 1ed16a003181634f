"""Bulletins in ISF and IMS1.0, where an event lists many agencies' origins and magnitudes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from quakecast.core.errors import InputError
from quakecast.formats.readers.cells import Rows
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.reading import Reading

SIGNATURE = re.compile(
    r"^DATA_TYPE +(BULLETIN|EVENT) +(IMS|ISF)|^ +Date +Time +Err +RMS +Latitude +Longitude",
    re.MULTILINE | re.IGNORECASE,
)
LABELS = ("id", "place", "time", "latitude", "longitude", "depth", "type", "mag", "mag type")
_EVENT = re.compile(r"(?:Event|EVENT) +(\S+)(.*)")
_BLOCK = re.compile(r" *(Date +Time|Magnitude +Err|Sta +Dist|Year +Volume|Effects|STOP)\b")


@dataclass
class _Event:
    line: int
    id: str
    region: str
    origins: list[tuple[int, str]] = field(default_factory=list)
    prime: int = -1
    magnitudes: list[str] = field(default_factory=list)


def read(reading: Reading) -> Rows:
    """Read each event's prime origin, with the first magnitude that belongs to it."""
    for event in _events(reading):
        if not event.origins:
            reading.reject_record(event.line, f"Event {event.id}", "has no origin")
            continue
        # Where none is marked as prime, the standard has the last origin preferred.
        line, origin = event.origins[event.prime]
        if len(origin.rstrip()) < 54 or origin[44] + origin[35] != "  ":
            reading.reject_record(line, origin, "is not an origin in ISF's columns")
            continue
        author = origin[118:127].strip()
        own_first = sorted(event.magnitudes, key=lambda text: text[20:29].strip() != author)
        magnitude = choose(
            [Magnitude(text[6:10].strip(), text[:5].strip()) for text in own_first],
            reading.options.prefer_mag_type,
        )
        hypocentre = origin[:22], origin[36:44], origin[45:54], origin[71:76]
        yield line, [event.id, event.region, *hypocentre, origin[115:117], *magnitude]
    if not reading.record_count and not SIGNATURE.search(reading.source.head):
        raise InputError("the file has no ISF event or DATA_TYPE line; check the option format")


def _events(reading: Reading) -> Iterator[_Event]:
    event, block = None, ""
    for line, text in reading.source.lines():
        if "<a " in text:
            # The ISC's web page makes links of ids and agencies.
            text = re.sub("</?a( [^<>]*)?>", "", text)
        if title := _EVENT.match(text):
            if event:
                yield event
            event, block = _Event(line, title[1], title[2]), ""
        elif heading := _BLOCK.match(text):
            block = heading[1].split()[0]
            if block == "Date" and (not event or event.origins):
                reading.reject_record(line, text, "starts origins that have no Event line")
                block = ""
        elif not event:
            continue
        elif text.lstrip().startswith("("):
            if block == "Date" and "#PRIME" in text.upper():
                event.prime = len(event.origins) - 1
        elif block == "Date":
            event.origins.append((line, text))
        # A bound, such as "< 4.0", is not a measurement.
        elif block == "Magnitude" and text[5:6] not in ("<", ">"):
            event.magnitudes.append(text)
        if event:
            reading.check_rows(len(event.origins) + len(event.magnitudes))
    if event:
        yield event
