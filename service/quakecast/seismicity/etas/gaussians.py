"""Sums of Gaussian kernels at their own centres, in memory that is linear in their number.

The pairs in reach grow as the square of a crowded catalog. A few are stored as a sparse matrix.
More are computed anew for each sum.
"""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import checkpoint, pieces
from quakecast.seismicity.compiled import in_place, vector_kernel
from quakecast.seismicity.fastmath import exp

# At this many bandwidths a kernel is 2e-8 of its peak.
_REACH = 6.0
# At 12 bytes each.
MAX_STORED_PAIRS = 12_000_000
_MAX_STRIPS, _POINTS_PER_STRIP = 32, 500
_Runs = NDArray[np.int32]


class Matrix(Protocol):
    def __matmul__(self, weights: Floats, /) -> Any: ...


class Gaussians:
    """The matrix whose column j is point j's kernel at every point, divided by `study_days`.

    Points are sorted into strips, and along each strip. So those that kernel j may reach are, in
    strip s, the run from `runs[j, s, 0]` to `runs[j, s, 1]`.
    """

    def __init__(self, position: Floats, bandwidth: Floats, study_days: float) -> None:
        across, along = position[np.argsort(np.ptp(position, axis=1), kind="stable")[1:]]
        count = min(max(len(bandwidth) // _POINTS_PER_STRIP, 1), _MAX_STRIPS)
        strips = np.array_split(np.argsort(across, kind="stable"), count)
        strips = [strip[np.argsort(along[strip], kind="stable")] for strip in strips]
        self._runs, start = np.empty((len(bandwidth), count, 2), np.int32), 0
        for number, strip in enumerate(strips):
            checkpoint()
            gap = across - np.clip(across, across[strip].min(), across[strip].max())
            half = np.sqrt(np.maximum((_REACH * bandwidth) ** 2 - gap**2, 0))
            ends = np.searchsorted(along[strip], [along - half, along + half])
            self._runs[:, number], start = start + ends.T, start + len(strip)
        self._order: Ints = np.concatenate(strips)
        self._points = np.ascontiguousarray(position[:, self._order])
        peak = 1 / (2 * math.pi * bandwidth**2 * study_days)
        self._kernels = np.ascontiguousarray(np.vstack([position, bandwidth, peak]).T)
        self.pairs = int(np.diff(self._runs).sum(dtype=np.int64))

    def __matmul__(self, weights: Floats) -> Floats:
        total, result = np.zeros(len(weights)), np.empty(len(weights))
        for part in pieces(len(weights)):
            _add(self._kernels[part], self._runs[part], weights[part], self._points, total)
        result[self._order] = total
        return result

    def stored_if_small(self) -> Matrix:
        if self.pairs > MAX_STORED_PAIRS:
            return self
        entries = _columns(self._kernels, self._runs, self._points, self._order, self.pairs)
        return csc_array(entries, shape=(len(self._order),) * 2)


@in_place
def _add(kernels: Floats, runs: _Runs, weights: Floats, points: Floats, total: Floats) -> None:
    for j in range(len(kernels)):
        x, y, z, bandwidth = kernels[j, 0], kernels[j, 1], kernels[j, 2], kernels[j, 3]
        reach2, decay = (_REACH * bandwidth) ** 2, -0.5 / bandwidth**2
        peak = kernels[j, 4] * weights[j]
        for strip in range(runs.shape[1]):
            first, last = runs[j, strip, 0], runs[j, strip, 1]
            xs, ys, zs = points[0, first:last], points[1, first:last], points[2, first:last]
            sums = total[first:last]
            for i in range(len(sums)):
                r2 = (xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2
                sums[i] += peak * exp(decay * r2) * (r2 < reach2)


@vector_kernel
def _columns(
    kernels: Floats, runs: _Runs, points: Floats, order: Ints, pairs: int
) -> tuple[Floats, NDArray[np.int32], NDArray[np.int32]]:
    """Return each kernel at the points that it reaches, as compressed columns."""
    values, rows = np.empty(pairs + 1), np.empty(pairs + 1, np.int32)
    offset, at = np.zeros(len(kernels) + 1, np.int32), 0
    for j in range(len(kernels)):
        x, y, z, bandwidth = kernels[j, 0], kernels[j, 1], kernels[j, 2], kernels[j, 3]
        reach2, decay, peak = (_REACH * bandwidth) ** 2, -0.5 / bandwidth**2, kernels[j, 4]
        for strip in range(runs.shape[1]):
            for i in range(runs[j, strip, 0], runs[j, strip, 1]):
                r2 = (points[0, i] - x) ** 2 + (points[1, i] - y) ** 2 + (points[2, i] - z) ** 2
                values[at], rows[at] = r2, order[i]
                at += r2 < reach2
        offset[j + 1] = at
        column = values[offset[j] : at]
        for i in range(len(column)):
            column[i] = peak * exp(decay * column[i])
    return values[:at], rows[:at], offset
