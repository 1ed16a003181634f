"""The CSV that the ISC's search page gives, with any number of magnitudes in a row."""

import re

from quakecast.core.errors import InputError
from quakecast.formats.readers.cells import Rows
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.splitting import split
from quakecast.formats.readers.table import is_units_row

SIGNATURE = re.compile(
    r'^[ ",;\t]*(EVENTID|DEPFIX|AUTHOR|MAG|DATE)\b(?=.*\bDEP(FIX|QUAL)\b)'
    r'.*AUTHOR[ "]*([,;\t])[ "]*TYPE[ "]*\3[ "]*MAG\b',
    re.MULTILINE | re.IGNORECASE,
)
LABELS = ("EVENTID", "DATE", "TIME", "LAT", "LON", "DEPTH", "TYPE", "MAG", "mag type")


def read(reading: Reading) -> Rows:
    """Read the rows between the header and STOP, passing over the page around them."""
    names, separator = list[str](), ""
    for line, text in reading.source.lines():
        if header := SIGNATURE.match(text):
            separator = header[3]
            names = [name.strip().upper() for name in split(text, separator)]
            if missing := [name for name in LABELS[:6] if name not in names[: _start(names)]]:
                raise InputError(f"line {line}: the ISC header has no {missing[0]}; mend it")
        elif text.strip(" ,;\t").startswith("STOP"):
            names = []
        elif names and text.strip(' ,;\t"') and not text.lstrip().startswith(("#", "<", "```")):
            row = [cell.strip() for cell in split(text, separator)]
            if is_units_row(row):
                continue
            if len(row) < _start(names):
                reading.reject_record(line, text, "has fewer fields than an ISC origin")
            else:
                yield line, _record(names, row, reading.options.prefer_mag_type)
    if not separator:
        raise InputError("no ISC header (EVENTID, ..., AUTHOR, TYPE, MAG) was found; check format")


def _start(names: list[str]) -> int:
    """Return where the magnitudes begin: each is an author, a type and a value."""
    return max(0, names.index("MAG") - 2) if "MAG" in names else 0


def _record(names: list[str], row: list[str], preferred: str | None) -> list[str]:
    start = _start(names)
    origin = dict(zip(names[:start], row, strict=False))
    listed = [
        (row[at], Magnitude(row[at + 2], row[at + 1])) for at in range(start, len(row) - 2, 3)
    ]
    if preferred:
        # Of several agencies' values on the preferred scale, the origin's own is the best match.
        own = [mag for author, mag in listed if author == origin.get("AUTHOR")]
        best_own = choose(own, preferred)
        if best_own.type == choose([mag for _, mag in listed], preferred).type:
            listed.insert(0, ("", best_own))
    magnitude = choose([mag for _, mag in listed], preferred)
    return [*(origin.get(name, "") for name in LABELS[:7]), *magnitude]
