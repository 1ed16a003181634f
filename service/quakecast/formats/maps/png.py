"""A forecast as a figure."""

from quakecast.core.arrays import Json
from quakecast.core.forecast import Forecast


def map_png(forecast: Forecast, members: Json) -> bytes:
    """Return the map with coastlines, a graticule, a legend and the period."""
    raise NotImplementedError
