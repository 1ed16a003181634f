"""Event types: earthquakes against blasts, slides and withdrawn events."""

import re
from itertools import compress

import numpy as np

from quakecast.core.arrays import Bools
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.headings import BLAST, QUAKE, squashed
from quakecast.formats.readers.numbers import MISSING
from quakecast.formats.readers.reading import listed
from quakecast.formats.readers.strings import distinct, per_value

# QuakeML's event types, then the two-letter codes of ISF and of the ANSS networks.
_OTHER = re.compile(
    rf".*({BLAST}|expl(?=o|$)|nuclear|collapse|crash|slide|avalanche|eruption|meteor|sonic|acoustic"
    r"|thunder|rockburst|rockfall|icequake|snowquake|debris|lahar|pyroclastic|noise|tremor|quarry).*"
    r"|notexisting|notlocatable|duplicate|deleted|false|other(event)?|artificial|roadcut|shot"
    r"|(anthropogenic|atmospheric|hydroacoustic)(event)?|notanearthquake|non(earthquake|tectonic)"
    r"|[ks][hmnrx]|qb|ex|nt|ls|bc|mi|ot|av"
)
_EARTHQUAKE = re.compile(
    r".*(earthquake|induced|triggered|tectonic|shock|fluid|reservoir).*|notreported|notset"
    rf"|outsideofnetworkinterest|feature|[dfks]e|[ks]i|eq|le|re|ts|uk|lp|natural|{QUAKE}|"
)


def find_other_events(cells: Cells) -> tuple[Bools, list[str]]:
    """Return the rows that are not earthquakes, and the words that say so."""
    other, words = np.zeros(len(cells), bool), []
    column = cells.get("event_type")
    if column:
        names, name_of = distinct(column.text)
        keys = [squashed(name[:100]) for name in names]
        if re.fullmatch("is(blast|explosion)", squashed(column.heading.label)):
            keys = ["blast" if key in ("1", "true", "y", "yes") else "" for key in keys]
        is_other = np.array([bool(_OTHER.fullmatch(key)) for key in keys], bool)
        other, words = is_other[name_of], list(compress(names, is_other))
        rest = compress(zip(names, keys, strict=True), ~is_other)
        unknown = [n for n, key in rest if not (_EARTHQUAKE.fullmatch(key) or n.lower() in MISSING)]
        if unknown:
            cells.reading.note(f"Kept events of unknown types as earthquakes: {listed(unknown)}.")
    if status := cells.get("status"):
        withdrawn = per_value(status.text, lambda s: s.lower() in ("deleted", "rejected"), bool)
        if withdrawn.any():
            other, words = other | withdrawn, [*words, "deleted"]
    return other, words
