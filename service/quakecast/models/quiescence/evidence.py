"""The anomalies behind an alarm map, stored with it so that a status can explain it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Array, Ints, Json
from quakecast.core.events import Events
from quakecast.core.forecast import OFF, ON, UNDECIDABLE
from quakecast.models.quiescence.reach import Ticks

ANOMALY_STATES = {ON: "anomaly", OFF: "no_anomaly", UNDECIDABLE: "undetectable"}


@dataclass(frozen=True)
class AnomalyMap:
    tick: int
    cells: Ints
    nearest: Ints
    fit: Json | None


def evidence(recent: Sequence[AnomalyMap], undetectable: Ticks, events: Events) -> dict[str, Array]:
    first_tick, last_tick = np.empty((2, undetectable.size), dtype=np.int32)
    seen = np.zeros(undetectable.size, dtype=np.bool_)
    for anomalies in reversed(recent):
        first_tick[anomalies.cells], seen[anomalies.cells] = anomalies.tick, True
    for anomalies in recent:
        last_tick[anomalies.cells] = anomalies.tick
    cells = np.flatnonzero(seen)
    nearest = np.empty((len(cells), recent[0].nearest.shape[1]), dtype=np.int64)
    for anomalies in recent:
        final = last_tick[anomalies.cells] == anomalies.tick
        nearest[np.searchsorted(cells, anomalies.cells[final])] = anomalies.nearest[final]
    used, behind = np.unique(nearest, return_inverse=True)
    # Older sightings are dropped, so that a map is the same alone as in a series.
    steps_ago = recent[-1].tick - np.maximum(undetectable, recent[0].tick - 1)
    arrays: dict[str, Array] = {
        "anomaly_cell": cells.astype(np.int32),
        "anomaly_first_tick": first_tick[cells],
        "anomaly_last_tick": last_tick[cells],
        "anomaly_events": behind.reshape(nearest.shape).astype(np.int32),
        "undetectable_steps_ago": steps_ago.astype(np.uint16),
    }
    return arrays | {f"event_{name}": column for name, column in events[used].table().items()}
