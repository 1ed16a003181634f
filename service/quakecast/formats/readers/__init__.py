"""Reads earthquake catalogs in the formats that agencies and spreadsheets write.

Each format's reader only splits its file into columns of text (`cells`). One set of rules then
turns those into events (`assemble`), so every format is checked alike.
"""

import io
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol, TypeAlias

from quakecast.core.errors import InputError
from quakecast.formats.readers.options import ReadLimits, ReadOptions

if TYPE_CHECKING:
    from quakecast.formats.parsed import ParsedCatalog

__all__ = ["CatalogData", "ReadLimits", "ReadOptions", "read_catalog"]


class _DataFrame(Protocol):
    def to_csv(self) -> Any: ...


class _ObspyCatalog(Protocol):
    def write(self, filename: Any, format: str) -> Any: ...


CatalogData: TypeAlias = (
    bytes | str | PathLike[str] | IO[bytes] | IO[str] | _DataFrame | _ObspyCatalog
)
"""A file's bytes, its path, an open file or buffer, a pandas DataFrame or an ObsPy Catalog."""


def read_catalog(
    source: CatalogData, options: ReadOptions | None = None, limits: ReadLimits | None = None
) -> "ParsedCatalog":
    """Return the earthquakes in a catalog, whose format is found from its content.

    Raises InputError for a file that cannot be read for certain, and TooLargeError past a limit.
    """
    # Arrow and NumPy are slow to import, and most commands and requests read no file.
    from quakecast.formats.readers.dispatch import read

    options, limits = options or ReadOptions(), limits or ReadLimits()
    content = Path(source) if isinstance(source, str | PathLike) else _content(source)
    if isinstance(content, str):
        content = content.encode(errors="surrogatepass")
        options = options.model_copy(update={"encoding": "utf-8"})
    return read(content, options, limits)


def _content(source: Any) -> Any:
    """Return the text or bytes of the equivalent file: CSV for a frame, QuakeML for ObsPy."""
    if hasattr(source, "to_csv"):
        if source.index.dtype.kind == "M" and not source.index.name:
            source = source.rename_axis("time")
        index = any(name and name not in source for name in source.index.names)
        named = any(isinstance(label, str) for label in source.columns)
        return source.to_csv(index=index, header=named)
    if hasattr(source, "resource_id") and hasattr(source, "events"):
        source.write(buffer := io.BytesIO(), "QUAKEML")
        return buffer.getvalue().decode()
    if not (isinstance(source, bytes) or hasattr(source, "read")):
        raise InputError(
            f"a {type(source).__name__} is not a catalog; give a path, an open file, "
            "a pandas DataFrame or an ObsPy Catalog"
        )
    return source if isinstance(source, bytes) else source.read()
