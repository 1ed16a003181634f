"""The top of a subducting slab, and the classes of earthquake that it tells apart."""

from dataclasses import dataclass
from typing import Literal, get_args

from quakecast.core.arrays import Floats

TectonicClass = Literal["crust", "interface", "slab"]
CLASSES: tuple[TectonicClass, ...] = get_args(TectonicClass)
"""A class's code is its index here."""
UNCLASSED = -1


@dataclass(frozen=True)
class Surface:
    """Depths at the nodes of a grid: km, positive down, by row and column, NaN off the slab.

    Both axes rise and have two nodes or more. Eastings run on past 180 rather than jump.
    """

    name: str
    latitudes: Floats
    eastings: Floats
    depth_km: Floats
    checksum: str
