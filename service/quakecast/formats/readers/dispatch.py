"""Format detection, and dispatch to the format's reader."""

import re
from pathlib import Path

import pyarrow as pa

from quakecast.core.errors import InputError, quoted
from quakecast.formats.parsed import ParsedCatalog
from quakecast.formats.readers import bulletins, isc, isf, jma, ndk, scedc
from quakecast.formats.readers.assemble import assemble
from quakecast.formats.readers.cells import Cells, Collector
from quakecast.formats.readers.delimited import read_delimited
from quakecast.formats.readers.json_events import read_json
from quakecast.formats.readers.options import ReadLimits, ReadOptions
from quakecast.formats.readers.parquet import read_parquet
from quakecast.formats.readers.quakeml import read_quakeml
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.source import Source
from quakecast.formats.readers.workbook import read_workbook
from quakecast.formats.readers.zones import find_zone

_BULLETINS = {"ndk": ndk, "isf": isf, "isc": isc, "scedc": scedc, "jma": jma}
# Formats whose values have fixed places, in the order in which their signatures are tried.
_FIXED: dict[str, str | re.Pattern[str]] = {
    **bulletins.SIGNATURES,
    "quakeml": r"(?i)\A\s*<(\?xml|!--|!DOCTYPE (?!html)|(\w+:)?quakeml)",
    **{name: module.SIGNATURE for name, module in _BULLETINS.items()},
}
_NAMED = {"geojson": read_json, "json": read_json, "parquet": read_parquet, "xlsx": read_workbook}
_JSON = re.compile(r'\A\s*((```|//).*\s+)*+(\{|\[\s*([\[\]{"]|\Z))')
# A bulletin has many lines for each event, but not without end.
_LINES_PER_ROW, _SPARE_LINES = 10, 100_000


def read(content: bytes | Path, options: ReadOptions, limits: ReadLimits) -> ParsedCatalog:
    if options.time_zone and find_zone(options.time_zone) is None:
        raise InputError(
            f"{quoted(options.time_zone)} is not a known time zone; give the option time_zone "
            "a name such as Asia/Tokyo or an offset such as +09:00"
        )
    source = Source(content, options.encoding, limits)
    reading = Reading(source, options, limits)
    if not source.binary_format and not any(piece.strip() for piece in source.text(4096)):
        raise InputError("the file is empty; a catalog with no events still has its header")
    name = options.format or source.binary_format or _find_format(source, options)
    if options.columns and name in _FIXED:
        raise InputError(f"the format {name} has fixed columns; leave out the option columns")
    try:
        cells = _read_cells(reading, name)
        if source.encoding_doubt:
            reading.note(source.encoding_doubt)
        return assemble(cells)
    except InputError as error:
        # Garbled text may be why a header or a value was not understood.
        raise type(error)(". ".join(filter(None, [str(error), source.encoding_doubt]))) from None
    finally:
        # Arrow would keep the memory for its next use, which in a server may be days away.
        pa.default_memory_pool().release_unused()


def _read_cells(reading: Reading, name: str) -> Cells:
    if name not in _FIXED:
        return _NAMED.get(name, read_delimited)(reading)
    if name == "quakeml":
        return read_quakeml(reading)
    reading.check_rows((reading.source.line_count - _SPARE_LINES) // _LINES_PER_ROW)
    collector, module = Collector(reading), _BULLETINS.get(name, bulletins)
    for line, row in module.read(reading, name) if module is bulletins else module.read(reading):
        collector.add(line, row)
    return collector.cells(name, module.LABELS)


def _find_format(source: Source, options: ReadOptions) -> str:
    # Short lines keep the search quick in a file that has no line breaks.
    head = "\n".join(line[:1000] for line in source.head.lstrip("\n").split("\n", 1000)[:1000])
    if _JSON.match(head):
        return "json"
    name = next((name for name, mark in _FIXED.items() if re.search(mark, head)), "csv")
    if name == "csv" and re.match(r"\s*<(!doctype html|html)", head, re.IGNORECASE):
        raise InputError(
            "the file is a web page, perhaps an error from a server; download the catalog itself"
        )
    return "csv" if name == "isc" and options.columns else name
