"""Text tables: any with a header, and those of CSEP, FDSN, HORUS, ISC-GEM, ZMAP and relocations."""

import re

from quakecast.core.errors import InputError, quoted
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.headings import squashed
from quakecast.formats.readers.layout import lacking, mapped_headings, parse_mapping
from quakecast.formats.readers.numbers import PLAIN_NUMBER
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.splitting import SEPARATORS, read_table, split, split_every_way
from quakecast.formats.readers.table import (
    MAX_COLUMNS,
    MAX_TITLE_LINES,
    Header,
    find_header,
    is_comment,
)

_DATE = "year month day hour minute second"
# Layouts with no header: their numbers of columns, and the names of the first of those.
_BARE = [
    ("hypodd", (18, 24), f"id lat lon depth - - - - - - {_DATE} mag"),
    ("growclust", (25, 26), f"{_DATE} id lat lon depth mag"),
    ("zmap", range(9, MAX_COLUMNS), "lon lat year month day mag depth hour minute second"),
]
_CSEP = ("lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id")
_DIALECTS = {
    "csep": "^lon lat (m|mag|magnitude) timestring depth",
    "fdsn": "^eventid time latitude longitude depthkm",
    "horus": "^year mo da ho mi se lat lon depth mw",
    "iscgem": "^date lat lon smajax sminax",
}


def read_delimited(reading: Reading) -> Cells:
    reading.check_rows(reading.source.line_count - MAX_TITLE_LINES)
    mapping = parse_mapping(reading.options.columns)
    lines = reading.source.head.split("\n")[:MAX_TITLE_LINES]
    header = find_header(split_every_way(lines), mapping)
    names = " ".join(map(squashed, header.labels)) if header else ""
    format_name = next((name for name, start in _DIALECTS.items() if re.match(start, names)), "csv")
    if not header or header.shortfall:
        format_name, header = _without_header(reading, lines, mapping) or (format_name, header)
    if not header or (header.shortfall > 3 and not mapping and header.separator == " "):
        first = next((line for line in lines if line.strip()), "")
        raise InputError(
            f"the format of the file, which starts {quoted(first)}, is not known, and no header "
            "names its time, latitude, longitude and magnitude; give the option format, or the "
            "option columns as in 'time=1,latitude=2,longitude=3,depth=4,mag=5'"
        )
    if format_name == "iscgem":
        # Its "type" is that of the mechanism.
        mapping = {"event_type": ""} | mapping
    return read_table(reading, header, mapping).cells(format_name)


def _without_header(
    reading: Reading, lines: list[str], mapping: dict[str, str]
) -> tuple[str, Header] | None:
    """Return the format and the implied header of a file that starts with its data."""
    first = next((line for line in lines if line.strip() and not is_comment(line)), "")
    # Decimal commas can outnumber the true separator, so the comma is tried late.
    for separator in sorted(SEPARATORS, key=";\t|, ".index):
        row = [cell.strip() for cell in split(first, separator)]
        numeric = [bool(re.match(PLAIN_NUMBER, cell.replace(",", "."))) for cell in row]
        if sum(numeric) < 3 or len(row) > MAX_COLUMNS:
            continue
        labels = [str(number) for number in range(1, len(row) + 1)]
        if not lacking(mapped_headings(labels, mapping)):
            return "csv", Header(0, labels, separator, 0)
        if len(row) in (6, 7) and all(numeric[:3]) and re.match(r"\d{4}-\d\d-\d\d[T ]", row[3]):
            return "csep", Header(0, _CSEP[: len(row)], separator, 0)
        for name, widths, names in _BARE:
            labels = [*names.split(), *["-"] * len(row)][: len(row)]
            if len(row) in widths and (reading.options.format == name or _is_dated(labels, row)):
                # Columns of numbers are aligned with any mixture of tabs and spaces.
                aligned = " " if separator == "\t" and all(row) else separator
                return name, Header(0, labels, aligned, 0)
    return None


def _is_dated(labels: list[str], row: list[str]) -> bool:
    """Only where the date is in a layout's place: other orders of numbers cannot be guessed."""
    try:
        year, *parts = (float(row[labels.index(n)].replace(",", ".")) for n in _DATE.split()[:5])
    except ValueError:
        return False
    month, day, hour, _ = parts
    whole = all(part.is_integer() for part in parts)
    return whole and 1000 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31 and hour <= 24
