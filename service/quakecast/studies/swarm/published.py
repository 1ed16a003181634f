"""Our sequences beside Tables 1 to 3 of Evison and Rhoades (1999)."""

import numpy as np

from quakecast import data
from quakecast.core.arrays import Json
from quakecast.core.events import Events
from quakecast.core.time import DAY_US, parse_time

# The tables give places to the minute of arc.
_WIDENED_DEG = 0.02


def beside_paper(sequences: list[Json], events: Events) -> list[Json]:
    """Match each listed sequence to ours through the largest event in its dates and box.

    `kind` is "none" where that event is in no classed sequence, and null where there is no event.
    """
    of_member = {member: one for one in sequences for member in one["members"]}
    rows = []
    for paper in data.published_sequences():
        near = events.between(parse_time(paper["start"]), parse_time(paper["end"]) + DAY_US)
        inside = np.ones(len(near), dtype=np.bool_)
        for values, side in (near.latitude, "lat"), (near.longitude, "lon"):
            low, high = paper[f"{side}_min"] - _WIDENED_DEG, paper[f"{side}_max"] + _WIDENED_DEG
            inside &= (values >= low) & (values <= high)
        ours: Json = {"kind": None}
        if len(near := near[inside]):
            ours = of_member.get(near.id[np.argmax(near.mag)], {"kind": "none"})
        rows.append(ours | {f"paper_{name}": value for name, value in paper.items()})
    return rows
