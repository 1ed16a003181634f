"""The background: a sum of Gaussian kernels of variable bandwidth, one on each event."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from quakecast.core.arrays import Floats
from quakecast.core.pieces import in_pieces
from quakecast.seismicity.etas.crowds import INTERPOLATION_ERROR, InterpolatedGaussians
from quakecast.seismicity.etas.gaussians import Gaussians, Matrix
from quakecast.seismicity.etas.window import Window

# With no more events than this, there are few enough pairs to sum exactly however they lie.
MAX_EXACT_EVENTS = 7000


@dataclass(frozen=True)
class Background:
    """With weights w, the density at the events is `kernels @ w` and its integral `mass @ w`."""

    bandwidth: Floats
    kernels: Matrix
    mass: Floats

    @classmethod
    def of(
        cls, window: Window, neighbours: int, min_bandwidth: float, error: float = 0.0
    ) -> "Background":
        """Lay a kernel on every event, reaching to its n-th nearest neighbour.

        `error` is the relative error that the density may have, if that saves much time.
        """
        points = window.position.T
        tree, rank = KDTree(points), [min(neighbours + 1, len(points))]
        distance = in_pieces(len(points), lambda part: np.ravel(tree.query(points[part], rank)[0]))
        bandwidth = np.maximum(distance, min_bandwidth)
        laid = window.position, bandwidth, window.end_days - window.start_days
        exact = Gaussians(*laid)
        is_slow = exact.pairs > MAX_EXACT_EVENTS**2 and error >= INTERPOLATION_ERROR
        kernels = InterpolatedGaussians(*laid) if is_slow else exact.stored_if_small()
        boundary = window.boundary
        mass = boundary.mass(-np.expm1(-boundary.r2 / boundary.per_entry(2 * bandwidth**2)))
        return cls(bandwidth, kernels, np.maximum(mass, 0))
