"""Exact polygon rasterisation: how much of each cell of a grid an outline covers."""

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.grid import Grid
from quakecast.core.region import Outline

# Smaller shares are the rounding of the sums.
_NOISE = 1e-10


def _crossings(start: Floats, end: Floats) -> tuple[Ints, Floats]:
    """Return the edges that pass a whole number, once for each, and how far along they do."""
    low, high = np.floor(np.minimum(start, end)) + 1, np.ceil(np.maximum(start, end))
    counts = np.maximum(high - low, 0).astype(np.int64)
    edge = np.repeat(np.arange(len(start)), counts)
    line = low[edge] + np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    return edge, (line - start[edge]) / (end - start)[edge]


def covered_shares(outline: Outline, grid: Grid) -> Floats:
    """Return the covered share of each cell, for an outline within the grid's own eastings.

    By Green's theorem, each piece of the boundary adds or removes the strip to the east of it.
    """
    corner = np.array([grid.west_index, grid.south_index]) + grid.offset - 0.5
    edges = outline.edges() / grid.step_deg - np.tile(corner, 2)
    start, end, every = edges[:, :2], edges[:, 2:], np.arange(len(edges))
    cuts = [_crossings(start[:, axis], end[:, axis]) for axis in (0, 1)]
    cuts += [(every, np.zeros(len(every))), (every, np.ones(len(every)))]
    edge, along = map(np.concatenate, zip(*cuts, strict=True))
    order = np.lexsort((along, edge))
    edge, along = edge[order], along[order]
    points, joined = start[edge] + along[:, None] * (end - start)[edge], edge[1:] == edge[:-1]
    x, y = ((points[1:] + points[:-1])[joined] / 2).T
    drop = -np.diff(points[:, 1])[joined]
    column = np.clip(np.floor(x), 0, grid.columns - 1).astype(np.int64)
    row = np.clip(np.floor(y), 0, grid.rows - 1).astype(np.int64)
    cell, size = row * (grid.columns + 1) + column, grid.rows * (grid.columns + 1)
    steps = np.bincount(cell, drop * (column + 1 - x), size)
    steps += np.bincount(cell + 1, drop * (x - column), size)
    shares = steps.reshape(grid.rows, -1).cumsum(axis=1)[:, :-1]
    return np.where(shares > _NOISE, shares, 0.0)
