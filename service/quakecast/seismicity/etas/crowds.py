"""Gaussian sums over crowded events, by Chebyshev interpolation, in time that is linear too.

No kernel is narrower than the least bandwidth. So within a cube of twice that side, every kernel
is a low polynomial of position, and the cube's events can share one small grid of nodes: their
weights are spread onto it, and their sums are interpolated from it.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.sparse import csr_array

from quakecast.core.arrays import Floats
from quakecast.core.pieces import checkpoint
from quakecast.seismicity.etas.gaussians import Gaussians

# A sum's relative error stays below this.
INTERPOLATION_ERROR = 1e-3
_ORDER = 8
_NODES = chebpts1(_ORDER)
_TO_NODES = np.linalg.inv(chebvander(_NODES, _ORDER - 1))
MIN_CROWD = 80


class InterpolatedGaussians:
    """The matrix of `Gaussians`, to within INTERPOLATION_ERROR."""

    def __init__(self, position: Floats, bandwidth: Floats, study_days: float) -> None:
        least = bandwidth.min()
        narrow, alone = np.flatnonzero(bandwidth == least), np.ones(len(bandwidth), np.bool_)
        corners = np.floor(position[:, narrow] / (2 * least))
        order = np.lexsort(corners)
        cuts = np.flatnonzero(np.diff(corners[:, order]).any(axis=0)) + 1
        crowds = [one for one in np.split(narrow[order], cuts) if len(one) >= MIN_CROWD]
        self._crowded = np.concatenate([np.empty(0, np.int64), *crowds])
        alone[self._crowded] = False
        shares, nodes, first = np.empty((len(self._crowded), _ORDER**2)), [], 0
        on_plane = not position[2].any()
        for crowd in crowds:
            checkpoint()
            grid, shares[first : first + len(crowd)] = _grid_over(position[:, crowd], on_plane)
            nodes.append(grid)
            first += len(crowd)
        self._alone, self._node_count = np.flatnonzero(alone), len(crowds) * _ORDER**2
        by_crowd = np.arange(self._node_count, dtype=np.int32).reshape(-1, _ORDER**2)
        columns = np.repeat(by_crowd, [len(crowd) for crowd in crowds], axis=0).ravel()
        offset = np.arange(0, shares.size + 1, _ORDER**2, dtype=np.int32)
        self._shares = csr_array((shares.ravel(), columns, offset), (first, self._node_count))
        points = np.hstack([*nodes, position[:, alone]])
        widths = np.append(np.full(self._node_count, least), bandwidth[alone])
        self._sums = Gaussians(points, widths, study_days).stored_if_small()

    def __matmul__(self, weights: Floats) -> Floats:
        spread = self._shares.T @ weights[self._crowded]
        sums, result = self._sums @ np.append(spread, weights[self._alone]), np.empty(len(weights))
        result[self._crowded] = self._shares @ sums[: self._node_count]
        result[self._alone] = sums[self._node_count :]
        # Shares may be negative, and so may a sum that is next to nothing.
        return np.maximum(result, 1e-300)


def _grid_over(position: Floats, on_plane: bool) -> tuple[Floats, Floats]:
    """Return nodes that span some points of a plane or a sphere, and each point's shares."""
    radius = float(np.linalg.norm(position[:, 0]))
    up = np.array([0.0, 0.0, 1.0]) if on_plane else position[:, 0] / radius
    first = np.cross(up, np.eye(3)[np.abs(up).argmin()])
    axes = np.array([first, np.cross(up, first)]) / np.linalg.norm(first)
    flat = np.einsum("ac,cn->an", axes, position)
    middle = (flat.max(axis=1) + flat.min(axis=1))[:, None] / 2
    half = np.maximum(np.ptp(flat, axis=1)[:, None] / 2, 1e-6)
    basis = np.einsum("ank,kp->anp", chebvander((flat - middle) / half, _ORDER - 1), _TO_NODES)
    grid = middle + half * np.array([np.repeat(_NODES, _ORDER), np.tile(_NODES, _ORDER)])
    height = 0 * grid[0] if on_plane else np.sqrt(radius**2 - (grid**2).sum(axis=0))
    shares = (basis[0][:, :, None] * basis[1][:, None, :]).reshape(position.shape[1], -1)
    return axes.T @ grid + up[:, None] * height, shares
