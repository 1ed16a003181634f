"""Names of magnitude scales, and the choice among an event's magnitudes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_MAG_TYPE = re.compile(
    r"m(w[bcprw]?|wpd|l[ghrv]?|lhc|b|b_?lg|s|s_?(20|7|bb|z)|d|j|jma|_[wlsbd])?", re.IGNORECASE
)
_SCALE = r"(m[a-z_]{0,5}(?:(?<=[s_])20|\(m[a-z]+\))?)"
_SCALE_IN_CELL = re.compile(rf"(?i)^{_SCALE} *[=:]? *(?=[-+.\d])|(?<=\d) *[(\[]?{_SCALE}[)\]]?$")
_USUAL = {name.lower(): name for name in ("Mw", "ML", "Ms", "mb", "Md", "Mj")}
NOT_PREFERRED = 10_000


class Magnitude(NamedTuple):
    """A magnitude as the file writes it."""

    value: str
    type: str


def is_mag_type(name: str) -> bool:
    return _MAG_TYPE.fullmatch(name) is not None


def split_scale(cell: str) -> Magnitude:
    """Split a cell such as '3.4 Ml', 'Mw=5.2' or 'M8.2'. A bare M is no type."""
    scale = _SCALE_IN_CELL.search(cell)
    name = scale[1] or scale[2] if scale else ""
    return Magnitude(cell.replace(scale[0], "", 1) if scale else cell, name if name[1:] else "")


def usual_spelling(name: str) -> str:
    """Return a scale as it is usually written, since the case of a header means little."""
    return name if name == "mB" else _USUAL.get(name.lower().replace("_", ""), name)


def preference(mag_type: str, preferred: str | None) -> int:
    """Return how well a type meets the option prefer_mag_type; lower is better."""
    for place, entry in enumerate((preferred or "").split(",")):
        wanted = entry.strip()
        # Broadband mB and short-period mb are different scales; elsewhere case means nothing.
        if not wanted or (mag_type == "mB") != (wanted == "mB"):
            continue
        have, want = mag_type.lower(), wanted.lower()
        if have == want:
            return 2 * place
        if want in ("mw", "ml", "ms") and have.startswith(want):
            return 2 * place + 1
    return NOT_PREFERRED


def choose(magnitudes: Sequence[Magnitude], preferred: str | None) -> Magnitude:
    """Return the first magnitude of the preferred type, or else the first of all."""
    return min(
        (magnitude for magnitude in magnitudes if magnitude.value),
        key=lambda magnitude: preference(magnitude.type, preferred),
        default=Magnitude("", ""),
    )
