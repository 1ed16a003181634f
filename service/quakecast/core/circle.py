"""A circle on the Earth: the places within a distance of its centre."""

from dataclasses import dataclass

import numpy as np
import shapely

from quakecast.core.arrays import Bools, Floats
from quakecast.core.region import Outline
from quakecast.core.sphere import DISTANCE_TOLERANCE_KM, EARTH_RADIUS_KM, distance_km

# With this many on each side, the outline lacks a ten-thousandth of the area.
_VERTICES_PER_SIDE = 129


@dataclass(frozen=True)
class Circle:
    latitude: float
    longitude: float
    radius_km: float

    def contains(self, latitude: Floats, longitude: Floats) -> Bools:
        away_km = distance_km(self.latitude, self.longitude, latitude, longitude)
        return away_km <= self.radius_km + DISTANCE_TOLERANCE_KM

    def outline(self) -> Outline:
        """Return the circle by its width at each latitude, which holds round a pole too."""
        centre, arc = np.radians(self.latitude), min(self.radius_km / EARTH_RADIUS_KM, np.pi)
        south, north = max(centre - arc, -np.pi / 2), min(centre + arc, np.pi / 2)
        # Beyond these latitudes the circle holds every longitude.
        low, high = max(south, arc - np.pi - centre), min(north, np.pi - arc - centre)
        low, high = (south, north) if low >= high else (low, high)
        spread = (1 - np.cos(np.linspace(0, np.pi, _VERTICES_PER_SIDE))) / 2
        phi = np.unique(np.clip([south, *(low + (high - low) * spread), north], south, north))
        left = np.sin(arc / 2) ** 2 - np.sin((phi - centre) / 2) ** 2
        haversine = np.clip(left / (np.cos(phi) * np.cos(centre)), 0, 1)
        half_deg, latitude = np.degrees(2 * np.arcsin(np.sqrt(haversine))), np.degrees(phi)
        middle = (self.longitude + 180) % 360 - 180
        ring = np.r_[middle + half_deg, middle - half_deg[::-1]], np.r_[latitude, latitude[::-1]]
        return Outline(shapely.Polygon(np.column_stack(ring)).buffer(0))
