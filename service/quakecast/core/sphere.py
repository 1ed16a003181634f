"""Distances on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from quakecast.core.arrays import Bools, Floats

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180.0
# A point at exactly a limiting distance is within it, whatever the rounding.
DISTANCE_TOLERANCE_KM = 1e-7


def distance_km(lat_a: ArrayLike, lon_a: ArrayLike, lat_b: ArrayLike, lon_b: ArrayLike) -> Floats:
    """Return great-circle distances between points given in degrees."""
    phi_a, phi_b = np.radians(lat_a), np.radians(lat_b)
    half_lon = np.radians(np.subtract(lon_b, lon_a)) / 2
    haversine = (
        np.sin((phi_b - phi_a) / 2) ** 2 + np.cos(phi_a) * np.cos(phi_b) * np.sin(half_lon) ** 2
    )
    result: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
    return result


def in_band(latitude: Floats, centre_deg: float, reach_km: float) -> Bools:
    """Return which latitudes could be within reach of a place. It spares most of the distances."""
    near: Bools = np.abs(latitude - centre_deg) <= reach_km / KM_PER_DEGREE + 1e-6
    return near


def cartesian_km(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Return x, y and z from the Earth's centre, as three rows."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    unit = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    result: Floats = EARTH_RADIUS_KM * unit
    return result


def wrap_longitude(longitude: ArrayLike) -> Floats:
    """Bring longitudes into -180..180, leaving those already there untouched."""
    degrees = np.asarray(longitude, dtype=np.float64)
    return np.where(np.abs(degrees) <= 180, degrees, np.round((degrees + 180) % 360 - 180, 10))


def moved(
    latitude: ArrayLike, longitude: ArrayLike, chord_km: ArrayLike, azimuth_rad: ArrayLike
) -> tuple[Floats, Floats]:
    """Return the places at some chord distances from others. Azimuths run clockwise from north."""
    arc = 2 * np.arcsin(np.minimum(np.divide(chord_km, 2 * EARTH_RADIUS_KM), 1.0))
    phi, north = np.radians(latitude), np.sin(arc) * np.cos(azimuth_rad)
    east = np.arctan2(
        np.sin(arc) * np.sin(azimuth_rad), np.cos(phi) * np.cos(arc) - np.sin(phi) * north
    )
    sine = np.clip(np.sin(phi) * np.cos(arc) + np.cos(phi) * north, -1, 1)
    return np.degrees(np.arcsin(sine)), wrap_longitude(np.add(longitude, np.degrees(east)))
