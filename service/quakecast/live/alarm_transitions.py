"""The places whose alarm went on or off between two maps."""

import numpy as np

from quakecast.core.arrays import Array, Bools, Codes, Floats, Table
from quakecast.core.forecast import ALARM_STATES, ON, OUTSIDE, StateMap

_NAMES = ALARM_STATES | {OUTSIDE: "outside"}


def _codes_at(one: StateMap | None, latitude: Floats, longitude: Floats) -> Codes:
    # By place and not by index, as a changed model may have another grid.
    if one is None:
        return np.full(len(latitude), OUTSIDE, np.int8)
    return np.append(one.codes, np.int8(OUTSIDE))[one.grid.flat_cells(latitude, longitude)]


def _table(place: tuple[Floats, Floats], codes: Array, chosen: Bools) -> Table:
    states = np.array([_NAMES[code] for code in codes[chosen].tolist()], dtype=object)
    return {"latitude": place[0][chosen], "longitude": place[1][chosen], "state": states}


def switches(old: StateMap | None, new: StateMap) -> dict[str, Table]:
    """Return the cells that came on and those that ceased to be on, with their new state."""
    now_on = new.grid.centres(new.codes == ON)
    was_on = old.grid.centres(old.codes == ON) if old else (np.empty(0), np.empty(0))
    became = _codes_at(new, *was_on)
    return {
        "went_on": _table(now_on, _codes_at(new, *now_on), _codes_at(old, *now_on) != ON),
        "went_off": _table(was_on, became, became != ON),
    }
