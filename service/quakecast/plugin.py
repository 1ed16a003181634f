"""The public names for the authors of models. docs/plugins.md walks through an example."""

from quakecast.core.errors import InputError
from quakecast.core.events import Events
from quakecast.core.grid import Grid
from quakecast.core.sphere import KM_PER_DEGREE, distance_km
from quakecast.core.time import Period
from quakecast.models.plugin.config import RateModel

__all__ = ["KM_PER_DEGREE", "Events", "Grid", "InputError", "Period", "RateModel", "distance_km"]
