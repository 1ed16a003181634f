"""Reading a slab surface."""

from quakecast.core.surface import Surface


def read_surface(content: bytes, name: str) -> Surface:
    """Return the surface in a file, whose format is found from its content."""
    raise NotImplementedError
