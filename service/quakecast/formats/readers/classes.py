"""Tectonic classes: crust, interface or slab."""

import re

import numpy as np

from quakecast.core.arrays import Codes
from quakecast.core.errors import quoted
from quakecast.core.surface import CLASSES, UNCLASSED
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.headings import MAPPED, squashed
from quakecast.formats.readers.numbers import MISSING
from quakecast.formats.readers.reading import counted, listed
from quakecast.formats.readers.strings import distinct

# In the order of CLASSES. The longer names are those of OpenQuake and of the USGS.
_SYNONYMS = [
    rf"(?:{names})(?:earthquakes?|events?|型)?(?:地震)?"
    for names in (
        "(active|stable)?(shallow|continental)?crust(al)?|(upper|overriding)plate|inland|asc|acr"
        "|地殻内?|内陸(地殻内)?",
        "(subduction|plate|slab|sz)?inter(face|plate)|megathrust|プレート(間|境界)",
        "(subduction|sz)?(in|intra)?slab|subductingplate|スラブ内?|海洋プレート内",
    )
]
_INITIALS = ("c", "i", "s")
_NO_CLASS = {"", "unclassed", "unclassified", "undefined", *map(squashed, MISSING)}
_PLAIN_NAME = re.compile("tectonic|^trt$")


def read_classes(cells: Cells) -> Codes | None:
    """Return the code of each row's class, or None if no row has one. No value is a fault."""
    column = cells.get("tectonic_class")
    if column is None:
        return None
    names, name_of = distinct(column.text)
    keys = np.array([squashed(name[:100]) for name in names], object)
    given = np.array([key not in _NO_CLASS for key in keys], bool)
    label = column.heading.label
    meant = column.heading.rank == MAPPED or bool(_PLAIN_NAME.search(squashed(label)))
    # Under a vague name, a C is more likely a grade of quality.
    initials = meant and set(keys[given]) <= set(_INITIALS)
    codes = np.full(len(keys), UNCLASSED, np.int8)
    for code, pattern in enumerate(_INITIALS if initials else _SYNONYMS):
        codes[np.array([bool(re.fullmatch(pattern, key)) for key in keys], bool)] = code
    rows = np.bincount(name_of, minlength=len(names))
    known, unknown = codes != UNCLASSED, given & (codes == UNCLASSED)
    others = listed(np.array(names, object)[unknown][:9])
    if not meant and rows[known].sum() < rows[unknown].sum():
        if known.any():
            cells.reading.note(
                f"Column {quoted(label)} was not taken for the tectonic class, as most of its "
                f"values are none ({others}). To take it, name it in the option columns as "
                "tectonic_class."
            )
        return None
    if unknown.any():
        cells.reading.note(
            f"Left {counted(int(rows[unknown].sum()), 'record')} with no tectonic class, as column "
            f"{quoted(label)} has {others} there. The classes are {', '.join(CLASSES)}."
        )
    return codes[name_of] if known.any() else None
