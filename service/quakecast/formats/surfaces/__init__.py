"""Reading a slab surface: a table of nodes as text, or a NetCDF grid such as Slab2's .grd."""

from typing import TYPE_CHECKING

from quakecast.core.errors import TooLargeError
from quakecast.formats.readers.options import ReadLimits

if TYPE_CHECKING:
    from quakecast.core.surface import Surface

MAX_NODES = 10_000_000
"""Slab2's grid of the Kuril slab has half a million."""
MAX_BYTES = 400_000_000
THIN_IT = "cut it to the region, or resample it at a coarser step"
HDF5, CLASSIC = b"\x89HDF\r\n\x1a\n", (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def surface_limits(limits: ReadLimits) -> ReadLimits:
    """Return the limits on a catalog file, lowered to those on a surface."""
    names = "max_bytes", "max_decompressed_bytes"
    return limits.model_copy(update={n: min(getattr(limits, n), MAX_BYTES) for n in names})


def read_surface(content: bytes, name: str, limits: ReadLimits | None = None) -> "Surface":
    """Return the surface in a file, plain, gzip or zip, whose format is found from its content."""
    from quakecast.formats.readers.source import open_unpacked
    from quakecast.formats.surfaces import grids, text

    limits = surface_limits(limits or ReadLimits())
    if len(content) > limits.max_bytes:
        raise TooLargeError(
            f"the file has {len(content):,} bytes, past the limit of {limits.max_bytes:,}; "
            f"{THIN_IT}"
        )
    with open_unpacked(content, limits) as stream:
        # The first pass keeps nothing, so a gzip bomb is refused in little memory.
        stream.seek(most_bytes := max(len(content), limits.max_decompressed_bytes))
        if stream.read(1):
            raise TooLargeError(
                f"the file unpacks to more than the limit of {most_bytes:,} bytes; {THIN_IT}"
            )
        stream.seek(0)
        content = stream.read()
    if content.startswith((HDF5, *CLASSIC)):
        return grids.read_grid(content, name)
    return text.read_text(content, name, limits)
