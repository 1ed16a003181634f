"""Slab surfaces."""

import numpy as np
from sqlalchemy import Connection

from quakecast.core.arrays import pack
from quakecast.core.errors import ConflictError
from quakecast.core.sphere import wrap_longitude
from quakecast.core.surface import Surface
from quakecast.store import models
from quakecast.store.uploaded_grids import Content, UploadedGrids

SURFACES = UploadedGrids("surface", "surface", "/v1/surfaces")
_ARRAYS = "latitudes", "eastings", "depth_km"


def encode(surface: Surface) -> Content:
    """Return a surface as it is stored."""
    west, east = wrap_longitude(surface.eastings[[0, -1]]).tolist()
    description = {
        "south": float(surface.latitudes[0]),
        "north": float(surface.latitudes[-1]),
        "west": west,
        "east": east,
        "rows": len(surface.latitudes),
        "columns": len(surface.eastings),
        "nodes": int(np.isfinite(surface.depth_km).sum()),
        "min_depth_km": float(np.nanmin(surface.depth_km)),
        "max_depth_km": float(np.nanmax(surface.depth_km)),
    }
    return Content(surface.checksum, description, pack({n: getattr(surface, n) for n in _ARRAYS}))


def load(connection: Connection, name: str, checksum: str | None = None) -> Surface:
    """Return a surface as it was pinned, or as it is now."""
    checksum = checksum or SURFACES.pin(connection, name)
    _, arrays = SURFACES.load(connection, name, checksum)
    return Surface(name=name, checksum=checksum, **arrays)


def remove(connection: Connection, name: str) -> None:
    """Delete a surface that no model names. The error leaves the transaction to be rolled back."""
    # Deleting first waits for a model that is being stored, which the check then sees.
    SURFACES.remove(connection, name)
    users = [m.name for m in models.latest(connection) if name in m.config.surface_names()]
    if users:
        raise ConflictError(
            f"surface '{name}' is used by model {', '.join(users)}; delete or change that first"
        )
