"""The three-state alarm rule, from a run of anomaly maps."""

import numpy as np

from quakecast.core.arrays import Bools, Codes, Ints
from quakecast.core.forecast import OFF, ON, OUTSIDE, UNDECIDABLE
from quakecast.models.quiescence.reach import Reach

NEVER = -(2**31)


class Sightings:
    """The last issue time at which each grid point was in some state."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.last = np.full(shape, NEVER, dtype=np.int32)

    def mark(self, cells: Ints | Bools, tick: int) -> None:
        """Note the state at these flat indices."""
        self.last.ravel()[cells] = tick

    def since(self, tick: int) -> Bools:
        """Return the points that were in the state at or after an issue time."""
        return self.last >= tick


class Detectability:
    """When each grid point was last detectable, and last undetectable."""

    def __init__(self, inside: Bools) -> None:
        self._inside = inside
        self.detectable = Sightings(inside.shape)
        self.undetectable = Sightings(inside.shape)

    def mark(self, detectable_cells: Ints, tick: int) -> None:
        """Take in one anomaly map."""
        others = self._inside.flatten()
        others[detectable_cells] = False
        self.detectable.mark(detectable_cells, tick)
        self.undetectable.mark(others, tick)

    def undecidable(self, rule: str, reach: Reach, first_tick: int) -> Bools:
        """Return the cells where the lack of an anomaly since an issue time proves nothing."""
        if rule == "any_undetectable":
            return reach.of(self.undetectable.since(first_tick))
        detectable = self.detectable.since(first_tick)
        return ~(reach.of(detectable) if rule == "none_detectable" else detectable)


def alarm_codes(inside: Bools, alarmed: Bools, undecidable: Bools, masked: Bools) -> Codes:
    """Combine the steps of the rule. A mask overrides an alarm, and an alarm overrides doubt."""
    codes = np.full(inside.shape, OFF, dtype=np.int8)
    codes[undecidable] = UNDECIDABLE
    codes[alarmed] = ON
    codes[masked] = UNDECIDABLE
    codes[~inside] = OUTSIDE
    return codes
