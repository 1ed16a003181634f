"""The Global CMT Project's ndk format: five lines for each event."""

import math
import re

from quakecast.core.time import SECOND_US, iso
from quakecast.formats.readers.cells import Cells, Collector
from quakecast.formats.readers.datetime_parser import parse_stamp
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.reading import Reading

SIGNATURE = re.compile(r"^CENTROID: +-?\d", re.MULTILINE)
_FIRST_LINE = re.compile(r".{4} \d{4}/")
_LABELS = ("id", "time", "latitude", "longitude", "depth", "mag", "mag type", "place")


def read_ndk(reading: Reading) -> Cells:
    """Read each event's centroid, with Mw from its scalar moment."""
    collector, record, start = Collector(reading), list[str](), 0

    def finish() -> None:
        try:
            row = _centroid(record, reading.options.prefer_mag_type)
        except (ValueError, OverflowError, IndexError):
            reading.reject_record(start, record[0], "does not start five readable lines of ndk")
        else:
            collector.add(start, row)
        record.clear()

    for line, text in reading.source.lines():
        if text.startswith("#"):
            continue
        if record and (len(record) == 5 or _FIRST_LINE.match(text)):
            finish()
        start = start if record else line
        record.append(text)
    if record:
        finish()
    return collector.cells("ndk", _LABELS)


def _centroid(record: list[str], preferred: str | None) -> list[str]:
    reference, names, centroid, tensor, axes = record
    reference_us = parse_stamp(reference[5:26]).day_first_us
    if reference_us is None or not centroid.startswith("CENTROID:") or len(axes.rstrip()) < 60:
        raise ValueError(reference)
    time_us = reference_us + round(float(centroid[9:18]) * SECOND_US)
    # Kanamori's (1977) relation, for a moment in dyne cm, with the constant that GCMT uses.
    mw = 2 / 3 * (math.log10(float(axes[49:56])) + int(tensor[:2]) - 16.1)
    reported = [Magnitude(reference[48:51], "mb"), Magnitude(reference[52:55], "MS")]
    measured = [magnitude for magnitude in reported if magnitude.value.strip(" 0.")]
    magnitude = choose([Magnitude(f"{mw:.2f}", "Mwc"), *measured], preferred)
    place = centroid[22:29], centroid[34:42], centroid[47:53]
    return [names[:16], iso(time_us), *place, *magnitude, reference[56:]]
