"""Reads earthquake catalogs in the formats that agencies and spreadsheets write.

Each format's reader only splits its file into columns of text (`cells`). One set of rules then
turns those into events (`assemble`), so every format is checked alike.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from quakecast.formats.readers.options import ReadLimits, ReadOptions

if TYPE_CHECKING:
    from quakecast.formats.parsed import ParsedCatalog

__all__ = ["ReadLimits", "ReadOptions", "read_catalog"]


def read_catalog(
    source: bytes | Path, options: ReadOptions | None = None, limits: ReadLimits | None = None
) -> "ParsedCatalog":
    """Return the earthquakes in a file, plain or gzip, whose format is found from its content.

    Raises InputError for a file that cannot be read for certain, and TooLargeError past a limit.
    """
    # Arrow and NumPy are slow to import, and most commands and requests read no file.
    from quakecast.formats.readers.dispatch import read

    return read(source, options or ReadOptions(), limits or ReadLimits())
