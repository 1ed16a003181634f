"""What reading a catalog file gives."""

from dataclasses import dataclass

from quakecast.core.arrays import Ints, Texts
from quakecast.core.events import Events

NEVER_UPDATED = -(2**63)


@dataclass(frozen=True)
class ParsedCatalog:
    """Events with unique ids, and beside them what the store keeps but no model reads."""

    format: str
    events: Events
    mag_type: Texts
    place: Texts
    updated_us: Ints
    skipped: int
    notices: tuple[str, ...]
