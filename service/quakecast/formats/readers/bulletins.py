"""Bulletin formats that ObsPy parses, which is an optional dependency."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.readers.cells import Rows
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.reading import Reading, counted
from quakecast.formats.readers.xml_stream import XmlWalker

# By ObsPy's names. They are matched here so that a missing ObsPy can be named as the cause.
SIGNATURES = {
    "gse2": r"(?im)^DATA_TYPE +BULLETIN +GSE2|^ +Date +Time +Latitude +Longitude +Depth +Ndef",
    "nordic": r"\A [ \d]{3}\d [ \d]{4}.[ \d]{4} [ \d.]{4}.[LRD].{57}1 *(\n|\Z)",
    "scml": r"\A\s*(<[?!][^>]*>\s*)*<seiscomp\b",
    "cmtsolution": r"(?m)^event name: .*\ntime shift:",
    "hypoddpha": r"\A# +\d{4}( +[-\d.]+| +nan){12} +\d+ *\n",
    "mchedr": r"\AHY\d{8} \d{6}",
}
LABELS = ("time", "latitude", "longitude", "depth (m)", "mag", "mag type", "event type", "status")
# ObsPy holds a bulletin whole, in up to 250 times its size, or less for XML.
_MAX_BYTES, _MAX_XML_BYTES = 16_000_000, 100_000_000
# Picks are most of a bulletin, and are not needed.
_PICKS = {
    "nordic": rb"(?m)^(?= *\S)(.{,79}|.{79}[ 4] *)\n",
    "gse2": rb"(?m)^(Sta +Dist|\w.{30}\d{4}/).*\n",
    "hypoddpha": rb"(?m)^[^#\n].*\n",
}


def read(reading: Reading, name: str) -> Rows:
    """Read each event's preferred origin and magnitude. Its number stands for its line."""
    for number, event in enumerate(_parse(reading, name), 1):
        origin: Any = event.preferred_origin() or next(iter(event.origins), {})
        found = filter(None, [event.preferred_magnitude(), *event.magnitudes])
        listed = [Magnitude(str(m.mag), m.magnitude_type or "") for m in found if m.mag is not None]
        place = (origin.get(key) for key in ("time", "latitude", "longitude", "depth"))
        magnitude = choose(listed, reading.options.prefer_mag_type)
        row = *place, *magnitude, event.event_type, origin.get("evaluation_status")
        yield number, ["" if value is None else str(value) for value in row]


def _parse(reading: Reading, name: str) -> Any:
    try:
        import obspy
    except ImportError:
        raise InputError(
            f"the file is a bulletin in the format {name}, which needs ObsPy; install Quakecast "
            "with its extra 'obspy' (pip install '.[obspy]'), or convert the file to QuakeML"
        ) from None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", "Cannot check whether Nordic")
        (path := Path(folder, "bulletin")).write_bytes(content := _content(reading, name))
        try:
            events = obspy.read_events(path, name.upper(), check_compression=False)
        # Its parsers raise errors of every kind.
        except Exception as error:
            raise InputError(
                f"ObsPy cannot read the file as {name} ({quoted(error, 200)}); mend it, "
                "or convert it to QuakeML"
            ) from error
    if name == "gse2" and (lost := content.count(b"\nEVENT") - len(events)):
        raise InputError(
            f"ObsPy cannot read {counted(lost, 'event')} of this gse2 bulletin; check its BEGIN, "
            "DATA_TYPE and origin lines, or convert it to QuakeML"
        )
    if said := [warning.message for warning in caught if warning.category is UserWarning]:
        reading.note(f"ObsPy gave {counted(len(said), 'warning')}, first {quoted(said[0], 200)}.")
    return events


def _content(reading: Reading, name: str) -> bytes:
    content, picks = bytearray(), _PICKS.get(name)
    max_bytes = _MAX_XML_BYTES if name == "scml" else _MAX_BYTES
    # With neither picks nor their heading, ObsPy would take each Nordic origin for an event.
    if name == "nordic" and not re.search(r"(?m)^ STAT .{73}7", reading.source.head):
        picks = None
    for _, block in reading.source.blocks():
        content += re.sub(picks, b"", block + b"\n") if picks else block + b"\n"
        if len(content) > max_bytes:
            raise TooLargeError(f"the bulletin is past the limit of {max_bytes:,} bytes; split it")
    if name == "scml":
        XmlWalker(reading.limits, "utf-8").walk([bytes(content)])
        return bytes(content)
    # One byte for each letter keeps the columns.
    text = content.decode().encode("ascii", "replace")
    # ObsPy takes the next event for arrivals, unless a heading and two blank lines come first.
    return re.sub(rb"(?m)^(?=EVENT|STOP)", rb"Sta\n\n\n\n", text) if name == "gse2" else text
