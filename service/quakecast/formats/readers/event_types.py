"""Event types: earthquakes against blasts, slides and withdrawn events."""

import re

import numpy as np

from quakecast.core.arrays import Bools
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.headings import squashed
from quakecast.formats.readers.numbers import MISSING
from quakecast.formats.readers.reading import listed
from quakecast.formats.readers.strings import distinct, per_value

# QuakeML's event types, then the two-letter codes of ISF and of the ANSS networks.
_OTHER = re.compile(
    r".*(blast|explo|nuclear|collapse|crash|slide|avalanche|eruption|meteor|sonic|acoustic|thunder"
    r"|rockburst|rockfall|icequake|snowquake|debris|lahar|pyroclastic|noise|tremor|quarry"
    r"|sprengung|voladura|tirdecarriere|patlatma|esplosione|взрыв|発破).*"
    r"|notexisting|notlocatable|duplicate|deleted|false|other(event)?|artificial|roadcut|shot"
    r"|(anthropogenic|atmospheric|hydroacoustic)(event)?|notanearthquake|nonearthquake"
    r"|[ks][hmnrx]|qb|ex|nt|ls|bc|mi|ot|av"
)
_EARTHQUAKE = re.compile(
    r".*(earthquake|induced|triggered|tectonic|shock|fluid|reservoir).*|notreported|notset|quake"
    r"|outsideofnetworkinterest|feature|[dfks]e|[ks]i|eq|le|re|ts|uk|lp|sismo|terremoto|seisme|erdbeben|deprem|地震|"
)


def find_other_events(cells: Cells) -> tuple[Bools, list[str]]:
    """Return the rows that are not earthquakes, and the words that say so."""
    other, words = np.zeros(len(cells), bool), []
    column = cells.get("event_type")
    if column:
        names, name_of = distinct(column.text)
        keys = [squashed(name[:100]) for name in names]
        is_other = np.array([_OTHER.fullmatch(key) is not None for key in keys], bool)
        other = is_other[name_of]
        words = [name for name, found in zip(names, is_other, strict=True) if found]
        unknown = [
            name
            for name, key, found in zip(names, keys, is_other, strict=True)
            if not (found or _EARTHQUAKE.fullmatch(key) or name.lower() in MISSING)
        ]
        if unknown:
            cells.reading.note(f"Kept events of unknown types as earthquakes: {listed(unknown)}.")
    if status := cells.get("status"):
        withdrawn = per_value(status.text, lambda s: s.lower() in ("deleted", "rejected"), bool)
        if withdrawn.any():
            other, words = other | withdrawn, [*words, "deleted"]
    return other, words
