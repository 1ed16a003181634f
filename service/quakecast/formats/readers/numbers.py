"""Numbers as people write them: decimal commas, hemispheres, degrees and minutes, units."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Floats
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.headings import HEMISPHERES
from quakecast.formats.readers.magnitude_types import split_scale
from quakecast.formats.readers.strings import Strings, cast, filled, matches, per_value

MISSING = {
    "", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "unknown", "-", "--", "-.-", "?", "---",
    "n.a.", "n.d.", "nd", "n/d", "s/d", "不明", "不詳", "未知", "미상", "no calculable",
    "desconocido", "desconocida", "inconnu", "inconnue", "unbekannt", "undetermined",
    "not determined", "sin dato", "n.c.", "k.a.", "-.--", ".", "*", "未定", "нет", "bilinmiyor",
}  # fmt: skip
PLAIN_NUMBER = r"^[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$"
_PLAIN = re.compile(PLAIN_NUMBER)
_PART = r"([0-9]{1,3}(?:\.[0-9]+)?)"
_ANGLE = re.compile(
    rf"([-+]?){_PART}(?:[-°od:度 ] ?(?:{_PART}(?:[':分 ] ?(?:{_PART}(?:''|[\"秒])?)?)?)?)?"
)
_SIDES = {"latitude": "NS", "longitude": "EW"}
_TYPOGRAPHY = str.maketrans(",\u2212\u2013\u2014\u2032\u2019\u201d", ".---''\"")
# NaN already stands for a missing value.
_UNREADABLE = math.inf


def read_numbers(cells: Cells, column: Column, unit: str = "") -> Floats:
    """Return a column's numbers, with NaN for the missing and the bad. Cells may bear the unit."""
    values = to_floats(column.text, column.heading.role, unit)
    unreadable = np.isinf(values)
    cells.fault(unreadable, column, "is not a number" + (f" of {unit}" if unit else ""))
    values[unreadable] = np.nan
    return values


def to_floats(text: Strings, role: str = "", unit: str = "") -> Floats:
    """Return the numbers, with NaN for the missing and an infinity for the unreadable."""
    try:
        present = filled(text)
        return cast(text if present.all() else pc.if_else(pa.array(present), text, "nan"))
    except pa.ArrowInvalid:
        pointed = pc.replace_substring(text, ",", ".")
    plain = matches(pointed, PLAIN_NUMBER)
    values = cast(pc.if_else(pa.array(plain), pointed, "nan"))
    values[~plain] = per_value(text.filter(~plain), lambda cell: _number(cell, role, unit), float)
    return values


def thousandths(text: Strings, values: Floats) -> Floats:
    """Divide by 1000 in decimal where the text allows, so that 26451.8 m is exactly 26.4518 km."""
    plain = matches(text, r"^-?[0-9]+(\.[0-9]*)?$") & ~np.isnan(values)
    shifted = values / 1000
    shifted[plain] = cast(pc.binary_join_element_wise(text.filter(plain), "e-3", ""))
    return shifted


def _number(cell: str, role: str, unit: str) -> float:
    text = (
        unicodedata.normalize("NFKC", cell.replace("\xb4", "'"))
        .translate(_TYPOGRAPHY)
        .strip()
        .lower()
    )
    if text in MISSING:
        return math.nan
    if role in _SIDES and not _PLAIN.match(text):
        return _degrees(text, _SIDES[role])
    if role == "mag":
        text = split_scale(text.rstrip("* ")).value
    elif role == "depth":
        # Bulletins flag a depth that was fixed, or is poorly known.
        text = re.sub(rf"(?<=\d) ?({unit}s?)? ?\(?([fgdnr]|fix(ed)?)?$", "", text.strip("*?~()[] "))
    return float(text) if _PLAIN.match(text) else _UNREADABLE


def _degrees(text: str, sides: str) -> float:
    plus, minus = (rf"^({HEMISPHERES[s]})(?= ?\d)|(?<![a-np-z])({HEMISPHERES[s]})$" for s in sides)
    # Hypo71 puts the letter between the degrees and the minutes.
    text = re.sub(r"^(\d+)([nsew]) ?([\d.]+)$", r"\1 \3\2", text)
    bare, lettered = re.subn(f"{plus}|{minus}", "", text, count=1)
    angle = _ANGLE.fullmatch(bare.strip())
    if not angle or (lettered and angle[1]):
        return _UNREADABLE
    parts = [part for part in angle.groups()[1:] if part]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        return _UNREADABLE
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if angle[1] == "-" or re.search(minus, text) else degrees
