"""The catalog listing of the Southern California Earthquake Data Center."""

import re

from quakecast.formats.readers.cells import Rows
from quakecast.formats.readers.reading import Reading

SIGNATURE = re.compile(r"^ *#?Y+/MM/DD +HH:mm:SS\.ss +ET +(GT +)?MAG +M +LAT +LON", re.MULTILINE)
LABELS = ("date", "time", "event type", "MAG", "mag type", "LAT", "LON", "DEPTH", "EVID")
_RECORD = re.compile(
    r" *(\S+) +(\S+) +([a-z]+) +(?:[a-z] +)?([-\d]\S*) +([a-z]+) +(\S+) +(\S+) +(\S+) +[A-Z] +(\d+)"
    r"(?: +\d+){2} *"
)
_MAG_TYPES = {"l": "ML", "lr": "MLr", "w": "Mw", "b": "mb", "s": "Ms", "un": ""}


def read(reading: Reading) -> Rows:
    """Read a listing, as the yearly files and the search page give it."""
    for line, text in reading.source.lines():
        if text.lstrip().startswith(("#", "<", "Number of")) or SIGNATURE.match(text):
            continue
        if not (record := _RECORD.fullmatch(text.expandtabs())):
            reading.reject_record(line, text, "is not an SCEDC record")
            continue
        row = list(record.groups())
        # Type n stands beside 0.00 where no magnitude was measured.
        row[3:5] = ("", "") if row[4] == "n" else (row[3], _MAG_TYPES.get(row[4], "M" + row[4]))
        yield line, row
