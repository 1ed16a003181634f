"""The Global CMT Project's ndk format: five lines for each event."""

import math
import re
from collections.abc import Sequence

from quakecast.core.time import SECOND_US, iso
from quakecast.formats.readers.cells import Rows
from quakecast.formats.readers.datetime_parser import NO_TIME, parse_stamp
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.reading import Reading

SIGNATURE = re.compile(r"^CENTROID: +-?\d", re.MULTILINE)
_FIRST_LINE = re.compile(r".{4} \d{4}/")
LABELS = ("id", "time", "latitude", "longitude", "depth", "mag", "mag type", "place")


def read(reading: Reading) -> Rows:
    """Read each event's centroid, with Mw from its scalar moment."""
    for start, record in _records(reading):
        try:
            yield start, _centroid(record, reading.options.prefer_mag_type)
        except (ValueError, OverflowError, IndexError):
            reading.reject_record(start, record[0], "does not start five readable lines of ndk")


def _records(reading: Reading) -> Rows:
    record, start = list[str](), 0
    for line, text in reading.source.lines():
        if text.startswith("#"):
            continue
        if record and (len(record) == 5 or _FIRST_LINE.match(text)):
            yield start, record
            record = []
        start = start if record else line
        record.append(text)
    if record:
        yield start, record


def _centroid(record: Sequence[str], preferred: str | None) -> list[str]:
    reference, names, centroid, tensor, axes = record
    reference_us = parse_stamp(reference[5:26]).day_first_us
    if reference_us == NO_TIME or not centroid.startswith("CENTROID:") or len(axes.rstrip()) < 60:
        raise ValueError(reference)
    time_us = reference_us + round(float(centroid[9:18]) * SECOND_US)
    # Kanamori's (1977) relation, for a moment in dyne cm, with the constant that GCMT uses.
    mw = 2 / 3 * (math.log10(float(axes[49:56])) + int(tensor[:2]) - 16.1)
    reported = [Magnitude(reference[48:51], "mb"), Magnitude(reference[52:55], "MS")]
    measured = [magnitude for magnitude in reported if magnitude.value.strip(" 0.")]
    magnitude = choose([Magnitude(f"{mw:.2f}", "Mwc"), *measured], preferred)
    place = centroid[22:29], centroid[34:42], centroid[47:53]
    return [names[:16], iso(time_us), *place, *magnitude, reference[56:]]
