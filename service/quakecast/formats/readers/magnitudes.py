"""Selection of each event's preferred magnitude."""

import numpy as np

from quakecast.core.arrays import Floats, Ints, Texts
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.headings import Heading
from quakecast.formats.readers.layout import stated_mag_type
from quakecast.formats.readers.magnitude_types import NOT_PREFERRED, preference, split_scale
from quakecast.formats.readers.numbers import read_numbers
from quakecast.formats.readers.reading import listed
from quakecast.formats.readers.strings import contains, distinct

# Microquakes in mines reach -5, and no earthquake has passed 9.6.
_MIN_MAG, _GREATEST_MAG = -8, 10
_NO_MAG = [-9, -9.9, -9.99, -99, -99.9, -999, -999.9, -9999]
_MAX_TYPE_CHARS = 40


def read_magnitudes(cells: Cells) -> tuple[Floats, Texts, Ints]:
    """Return each row's magnitude or NaN, its type, and how well that meets the preference."""
    preferred, pairs = cells.reading.options.prefer_mag_type, cells.layout.magnitudes
    all_names: list[str] = []
    found = []
    for heading, type_heading in pairs:
        column = cells.column(heading)
        values = read_numbers(cells, column)
        values[np.isin(values, _NO_MAG)] = np.nan
        outside = (values < _MIN_MAG) | (values > _GREATEST_MAG)
        cells.fault(outside, column, f"is not a magnitude from {_MIN_MAG} to {_GREATEST_MAG}")
        names, name_of = _types(cells, heading, type_heading)
        rank = np.array([preference(name, preferred) for name in names], np.int64)[name_of]
        if len(pairs) > 1:
            # Tables with a column for each scale write 0.0 for those that were not measured.
            rank[values == 0] = 2 * NOT_PREFERRED
        rank[np.isnan(values)] = 3 * NOT_PREFERRED
        name_of += len(all_names)
        all_names += names
        found.append((values, name_of, rank))
    (mags, type_of, ranks), *rivals = found
    for values, name_of, rank in rivals:
        better = rank < ranks
        mags[better], type_of[better], ranks[better] = values[better], name_of[better], rank[better]
    if len(pairs) > 1 and not preferred:
        cells.reading.note(
            f"Took each event's first magnitude among {listed(h.label for h, _ in pairs)}. "
            "The option prefer_mag_type chooses another."
        )
    return mags, np.array(all_names, object)[type_of], ranks


def _types(cells: Cells, heading: Heading, type_heading: Heading | None) -> tuple[list[str], Ints]:
    if not type_heading:
        stated, text = stated_mag_type(heading), cells.column(heading).text
        if not (contains(text, "M") or contains(text, "m")):
            return [stated], np.zeros(len(cells), np.int64)
        values, value_of = distinct(text)
        return [split_scale(value).type or stated for value in values], value_of
    names, name_of = cells.labels(column := cells.column(type_heading))
    too_long = np.array([len(name) > _MAX_TYPE_CHARS for name in names], bool)[name_of]
    cells.fault(too_long, column, f"is longer than a magnitude type's {_MAX_TYPE_CHARS} letters")
    return names.tolist(), name_of
