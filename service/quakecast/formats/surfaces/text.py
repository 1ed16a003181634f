"""A surface as text, with a row for each node."""

import re

import numpy as np

from quakecast.core.errors import InputError, quoted
from quakecast.core.surface import Surface
from quakecast.formats.number_table import NumberTable
from quakecast.formats.readers.headings import meaning, squashed
from quakecast.formats.readers.options import ReadLimits
from quakecast.formats.readers.source import Source
from quakecast.formats.surfaces import MAX_NODES, THIN_IT
from quakecast.formats.surfaces.nodes import assemble, misplaced

_ROLES = "longitude", "latitude", "depth"
_EXPECTED = "give Slab2's depth grid as .grd, or as text with longitude, latitude and depth"
_OF_SLAB = re.compile(r"(?i)^(slab2?|plate|interface|surface|top)[\s_-]*")
_METRES = re.compile(r"(?i)\b(m|met(er|re)s?)\b")


def read_text(content: bytes, name: str, limits: ReadLimits) -> Surface:
    """Read columns by their headings, or with none as longitude, latitude and depth."""
    source = Source(content, None, limits)
    if source.binary_format:
        raise InputError(f"the file is {source.binary_format}; {_EXPECTED}")
    table = NumberTable(source)
    if not table.width:
        start = f"it starts {quoted(table.titles[0])}" if table.titles else "it is empty"
        raise InputError(f"the file has no rows of numbers ({start}); {_EXPECTED}")
    if any(title.startswith(">") for title in table.titles):
        raise InputError(f"the file holds GMT segments, such as contours; {_EXPECTED}")
    columns, km_per_unit = _columns(table)
    longitude, latitude, depth = table.read(columns, MAX_NODES, THIN_IT).T
    placed = ~(np.isnan(longitude) & np.isnan(latitude) & np.isnan(depth))
    if (bad := misplaced(latitude, longitude) & placed).any():
        row = int(bad.argmax())
        raise InputError(
            f"line {table.line_of(row)}: latitude {latitude[row]:g} and longitude "
            f"{longitude[row]:g} are not a place in degrees. With no header the columns are "
            "longitude, latitude and depth; for another order add one, as 'lat,lon,depth'"
        )
    depth_km = depth[placed] * km_per_unit
    return assemble(name, latitude[placed], longitude[placed], depth_km, whole_grid=False)


def _columns(table: NumberTable) -> tuple[list[int], float]:
    for title in reversed(table.titles):
        # A unit in brackets belongs to the name before it.
        line = re.sub(r" +(?=[(\[])", "", title.lstrip("#%/ "))
        for labels in (table.split(line), re.split(r"\s*[,;|]\s*|\s+", line.strip())):
            if len(labels) == table.width and (found := _named(labels)):
                return found
    headers = [title for title in table.titles if not title.lstrip().startswith(("#", "%", "//"))]
    if headers:
        raise InputError(
            f"{quoted(headers[-1], 100)} does not name the columns longitude, latitude and depth; "
            "rename them, or if it is a title put # before it"
        )
    if 3 not in (table.width, table.filled):
        raise InputError(
            f"the file has {table.width} columns and no header; {_EXPECTED}, "
            "or add a header that names those three"
        )
    return [0, 1, 2], 1.0


def _named(labels: list[str]) -> tuple[list[int], float] | None:
    meanings = [
        meaning(re.sub(r"(?i)^elev(ation)?", "z", _OF_SLAB.sub("", label[:100])))
        if squashed(label)
        else ("", "", 0)
        for label in labels
    ]
    columns = []
    for role in _ROLES:
        ranked = sorted((rank, at) for at, (has, _, rank) in enumerate(meanings) if has == role)
        if not ranked:
            return None
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            both = " and ".join(quoted(labels[at]) for _, at in ranked[:2])
            raise InputError(f"columns {both} could both be the {role}; keep one")
        columns.append(ranked[0][1])
    return columns, 1e-3 if _METRES.search(meanings[columns[2]][1]) else 1.0
