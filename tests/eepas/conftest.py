import numpy as np
import pytest

from quakecast.core.surface import Surface


@pytest.fixture(scope="session")
def slab():
    """A plane that dips west from 145 E by 30 km a degree, and ends at 44 N."""
    latitudes, eastings = np.arange(38, 44.01, 0.25), np.arange(138, 145.01, 0.25)
    depth_km = np.tile(8 + 30 * (145 - eastings), (len(latitudes), 1))
    return Surface("plane", latitudes, eastings, depth_km, "plane")
