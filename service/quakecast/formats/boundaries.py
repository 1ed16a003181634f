"""Plate boundaries for maps, from a GeoJSON file of lines or polygons."""

from pathlib import Path

import numpy as np
import shapely

from quakecast.core.arrays import Floats
from quakecast.core.errors import InputError


def read_boundaries(path: Path) -> list[Floats]:
    """Return lines of (longitude, latitude), whose longitudes run on past 180 rather than jump."""
    cure = "give GeoJSON lines in degrees, such as the PB2002 boundaries of Bird (2003)"
    try:
        shapes = shapely.get_parts(shapely.get_parts(shapely.from_geojson(path.read_bytes())))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {cure}") from None
    except (shapely.errors.GEOSException, UnicodeDecodeError):
        raise InputError(f"{path} is not GeoJSON; {cure}") from None
    drawn = [*shapes[shapely.get_dimensions(shapes) == 1], *shapely.get_rings(shapes)]
    lines = [shapely.get_coordinates(one) for one in drawn if not one.is_empty]
    if not lines or any((np.abs(line) > [360, 90]).any() for line in lines):
        raise InputError(f"{path} holds no lines of longitude and latitude; {cure}")
    return [np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]]) for line in lines]
