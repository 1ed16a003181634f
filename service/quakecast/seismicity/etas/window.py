"""The events of one fit, in the Cartesian form that the likelihood reads."""

from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import Events
from quakecast.core.region import Outline
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAY_US, Period
from quakecast.seismicity.etas.boundary import Boundary, spherical_boundary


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
    def on_sphere(cls, events: Events, outline: Outline, min_mag: float, study: Period) -> "Window":
        """Return the window whose targets are the events inside the region and the period."""
        position = cartesian_km(events.latitude, events.longitude)
        inside = outline.contains(events.latitude, events.longitude)
        return cls(
            time_days=(events.time_us - study.start_us) / DAY_US,
            position=position,
            excess_mag=events.mag - min_mag,
            targets=np.flatnonzero(inside & (events.time_us >= study.start_us)),
            start_days=0.0,
            end_days=study.days,
            boundary=spherical_boundary(position, outline.edges(), outline.area_km2()),
        )
