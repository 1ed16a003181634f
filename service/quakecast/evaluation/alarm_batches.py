"""Sufficient statistics of many models' alarm maps, so that the maps need not be kept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Array, Codes, Floats, Ints
from quakecast.core.forecast import OFF, ON, UNDECIDABLE, MapBatch
from quakecast.core.grid import Grid
from quakecast.core.time import Period
from quakecast.evaluation.reference import Points
from quakecast.seismicity.compiled import vector_kernel

MEASURES = ("area", "seismicity")


@dataclass(frozen=True)
class BatchTally:
    """One model's maps. `volumes[period, measure]` holds the weight that is on, and that is off."""

    start_us: Ints
    end_us: Ints
    volumes: Floats
    states: Codes

    def volumes_in(self, span: Period) -> Floats:
        """Return the space and time that is on and off within a span, for each measure."""
        overlap_us = np.minimum(self.end_us, span.end_us) - np.maximum(self.start_us, span.start_us)
        total: Floats = np.einsum("p,pms->ms", np.maximum(overlap_us, 0), self.volumes)
        return total


def tally_batches(
    batches: Iterable[MapBatch], grid: Grid, weights: Floats, points: Points
) -> dict[str, Array]:
    order = np.argsort(points.time_us, kind="stable")
    time_us = points.time_us[order]
    point_cells = grid.flat_cells(points.latitude[order], points.longitude[order])
    periods, volumes, read, states = [], [], [], []
    for batch in batches:
        periods.append((batch.period.start_us, batch.period.end_us))
        volumes.append(_volumes(batch.codes, *weights.reshape(2, -1).take(batch.cells, axis=1)))
        first, last = np.searchsorted(time_us, periods[-1])
        column = np.searchsorted(batch.cells, point_cells[first:last])
        found = np.append(batch.cells, -2)[column] == point_cells[first:last]
        read.append(order[first:last][found])
        states.append(batch.codes[:, column[found]].T)
    return {
        "periods": np.array(periods, dtype=np.int64),
        "volumes": np.array(volumes),
        "points": np.concatenate(read).astype(np.int32),
        "states": np.concatenate(states),
    }


def join_tallies(parts: Sequence[dict[str, Array]], points: int) -> list[BatchTally]:
    start_us, end_us = np.concatenate([part["periods"] for part in parts]).T
    volumes = np.concatenate([part["volumes"] for part in parts])
    states = np.full((volumes.shape[1], points), UNDECIDABLE, dtype=np.int8)
    for part in parts:
        states[:, part["points"]] = part["states"].T
    return [BatchTally(start_us, end_us, volumes[:, row], own) for row, own in enumerate(states)]


@vector_kernel
def _volumes(codes: Codes, area: Floats, seismicity: Floats) -> Floats:
    volumes = np.empty((len(codes), 2, 2))
    for model in range(len(codes)):
        row = codes[model]
        area_on = area_off = weight_on = weight_off = 0.0
        for k in range(len(row)):
            a, w = area[k], seismicity[k]
            area_on += a if row[k] == ON else 0.0
            area_off += a if row[k] == OFF else 0.0
            weight_on += w if row[k] == ON else 0.0
            weight_off += w if row[k] == OFF else 0.0
        volumes[model, 0, 0], volumes[model, 0, 1] = area_on, area_off
        volumes[model, 1, 0], volumes[model, 1, 1] = weight_on, weight_off
    return volumes
