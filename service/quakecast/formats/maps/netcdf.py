"""A forecast as NetCDF, by the CF conventions."""

from quakecast.core.arrays import Json
from quakecast.core.forecast import Forecast


def map_netcdf(forecast: Forecast, members: Json) -> bytes:
    """Return the map, and any rates by magnitude bin."""
    raise NotImplementedError
