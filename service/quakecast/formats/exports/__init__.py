"""Catalog writers. Each streams, and what it writes reads back as the same events."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from quakecast.core.arrays import Table
from quakecast.formats.exports.delimited import write_csep, write_csv
from quakecast.formats.exports.geojson import write_geojson
from quakecast.formats.exports.quakeml import write_quakeml


@dataclass(frozen=True)
class Export:
    """A format. `write` takes tables with the columns of `ParsedCatalog.table`."""

    media_type: str
    suffix: str
    write: Callable[[Iterable[Table]], Iterator[bytes]]


EXPORTS: Mapping[str, Export] = {
    "csv": Export("text/csv", ".csv", write_csv),
    "geojson": Export("application/geo+json", ".geojson", write_geojson),
    "quakeml": Export("application/xml", ".xml", write_quakeml),
    "csep": Export("text/csv", ".csv", write_csep),
}
