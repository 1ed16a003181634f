"""Slab surfaces."""

from sqlalchemy import Connection

from quakecast.core.surface import Surface


def pin(connection: Connection, name: str) -> str:
    """Return the checksum of a surface as it is now, or raise NotFoundError."""
    raise NotImplementedError


def load(connection: Connection, name: str, checksum: str) -> Surface:
    """Return a surface as it was pinned."""
    raise NotImplementedError
