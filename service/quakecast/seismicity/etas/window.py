"""The events of one fit, in the Cartesian form that the likelihood reads."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import Events
from quakecast.core.region import Outline
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAY_US, Period
from quakecast.seismicity.etas.boundary import Boundary, spherical_boundary

# Events are integrated in blocks. Those kept take about 20 MB at most.
_BLOCK, _BLOCKS_KEPT = 128, 80


@dataclass(frozen=True)
class Window:
    """Events in time order. All trigger and add background; only targets add to ln L.

    `position` has rows x, y and z: kilometres from the Earth's centre, or any unit with z = 0.
    """

    time_days: Floats
    position: Floats
    excess_mag: Floats
    targets: Ints
    start_days: float
    end_days: float
    boundary: Boundary

    def table(self) -> Floats:
        """Return the events as rows time, x, y, z, M and ln(weight), each of weight one."""
        log_weight = np.zeros(len(self.time_days))
        return np.vstack([self.time_days, self.position, self.excess_mag, log_weight])

    @classmethod
    def on_sphere(
        cls,
        events: Events,
        outline: Outline,
        min_mag: float,
        study: Period,
        boundary: Boundary | None = None,
    ) -> "Window":
        """Return the window whose targets are the events inside the region and the period."""
        inside = outline.contains(events.latitude, events.longitude)
        return cls(
            time_days=(events.time_us - study.start_us) / DAY_US,
            position=cartesian_km(events.latitude, events.longitude),
            excess_mag=events.mag - min_mag,
            targets=np.flatnonzero(inside & (events.time_us >= study.start_us)),
            start_days=0.0,
            end_days=study.days,
            boundary=boundary or _boundary(events, outline),
        )


def _boundary(events: Events, outline: Outline) -> Boundary:
    position = cartesian_km(events.latitude, events.longitude)
    return spherical_boundary(position, outline.edges(), outline.area_km2())


class SharedBoundary:
    """The events' boundary integrals, kept for all the overlapping windows that hold them.

    Round a polygon of a hundred edges they would otherwise be half the cost of each fit.
    """

    def __init__(self, events: Events, outline: Outline) -> None:
        self._block = lru_cache(_BLOCKS_KEPT)(
            lambda first: _boundary(events[first : first + _BLOCK], outline)
        )

    def of(self, span: slice) -> Boundary:
        first = span.start - span.start % _BLOCK
        blocks = [self._block(at) for at in range(first, span.stop + 1, _BLOCK)]
        ends, r2, weight = Boundary.joined(blocks)
        offset = ends[span.start - first : span.stop - first + 1]
        entries = slice(offset[0], offset[-1])
        return Boundary(offset - offset[0], r2[entries], weight[entries])
