"""Catalogs as QuakeML 1.2."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from html import escape
from urllib.parse import quote, unquote

from quakecast.core.arrays import Table
from quakecast.formats.exports.rows import Row, pages

EVENT_PREFIX = "smi:quakecast/event/"
# The schema's limit on a magnitude's type.
_MAX_TYPE_CHARS = 32
_CLASS = '<qc:tectonicClass xmlns:qc="smi:quakecast/ns">{}</qc:tectonicClass>'
_HEAD = b"""<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:quakecast/catalog">
"""


def write_quakeml(batches: Iterable[Table], description: str = "") -> Iterator[bytes]:
    """Write one origin and one magnitude for each event."""
    yield _HEAD
    if description:
        yield f"<description>{escape(description)}</description>\n".encode()
    for page in pages(batches):
        yield "".join(map(_event, page)).encode()
    yield b"</eventParameters>\n</q:quakeml>\n"


def encode_id(event_id: str) -> str:
    """Return an id fit for a resource identifier, whose pattern forbids even the percent sign."""
    return quote(event_id, safe="").replace("~", "%7E").replace("%", "~")


def decode_id(key: str) -> str:
    """Reverse `encode_id`."""
    return unquote(key.replace("~", "%"))


def _event(row: Row) -> str:
    key = encode_id(row.id)
    origin_id, magnitude_id = f"smi:quakecast/origin/{key}", f"smi:quakecast/magnitude/{key}"
    place = f"<description><text>{escape(row.place)}</text><type>region name</type></description>"
    # Moving the decimal point is exact, where multiplying by 1000 is not.
    depth = "" if row.depth is None else _value("depth", f"{Decimal(str(row.depth)).scaleb(3):f}")
    mag_type = f"<type>{escape(row.mag_type[:_MAX_TYPE_CHARS])}</type>" if row.mag_type else ""
    # QuakeML has no element for the class, and allows those of other namespaces at the end.
    tectonic_class = _CLASS.format(row.tectonic_class) if row.tectonic_class else ""
    return (
        f'<event publicID="{EVENT_PREFIX}{key}">'
        f"<preferredOriginID>{origin_id}</preferredOriginID>"
        f"<preferredMagnitudeID>{magnitude_id}</preferredMagnitudeID>"
        f"<type>earthquake</type>{place if row.place else ''}"
        f'<origin publicID="{origin_id}">{_value("time", row.time)}'
        f"{_value('latitude', row.latitude)}{_value('longitude', row.longitude)}{depth}</origin>"
        f'<magnitude publicID="{magnitude_id}">{_value("mag", row.mag)}{mag_type}'
        f"<originID>{origin_id}</originID></magnitude>{tectonic_class}</event>\n"
    )


def _value(tag: str, value: object) -> str:
    return f"<{tag}><value>{value}</value></{tag}>"
