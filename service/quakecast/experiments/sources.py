"""Catalogs that come from files, for work with no server."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from quakecast import data
from quakecast.core.arrays import Json, Table
from quakecast.core.errors import InputError, prefixed
from quakecast.core.events import Snapshot
from quakecast.core.frozen import Frozen
from quakecast.core.gridded import Gridded
from quakecast.core.surface import Surface
from quakecast.core.time import Period, Time, now_us, parse_time
from quakecast.experiments.base import Catalogs, given
from quakecast.experiments.limits import Limits
from quakecast.formats.gridded import read_gridded
from quakecast.formats.parsed import ParsedCatalog
from quakecast.formats.readers import CatalogData, ReadOptions, read_catalog
from quakecast.formats.surfaces import read_surface
from quakecast.seismicity.quality.summary import summarize

_BUNDLED = {"kuril_comcat": data.COMCAT, "kuril_gcmt": data.GCMT}


class Catalog:
    """A catalog file that has been read."""

    def __init__(self, parsed: ParsedCatalog, snapshot: Snapshot) -> None:
        self._parsed, self.snapshot = parsed, snapshot

    @property
    def events(self) -> Table:
        """The columns id, time, latitude, longitude, depth, mag, mag_type, place and any class."""
        return self._parsed.table()

    @property
    def notices(self) -> list[str]:
        """What the reader left out or had to assume."""
        return list(self._parsed.notices)

    def summary(self, min_mag: float | None = None, start: Any = None, end: Any = None) -> Json:
        """Return the quality summary of the events from a magnitude up, within a span."""
        start_us, end_us = (None if time is None else parse_time(time) for time in (start, end))
        events, mag_type = self._parsed.events, self._parsed.mag_type
        return summarize(events, mag_type, min_mag=min_mag, start_us=start_us, end_us=end_us)

    def __len__(self) -> int:
        return len(self._parsed.events)


class CatalogOptions(ReadOptions):
    """How to read a catalog, and the time for which it is complete."""

    complete_from: Time | None = Field(default=None, description="By default the first event.")
    complete_until: Time | None = Field(default=None, description="By default the last event.")

    def parse(self, content: CatalogData, **declared: int) -> Catalog:
        """Read a catalog. `declared` is its coverage, where the options give none."""
        parsed = read_catalog(content, self)
        start_us, end_us = (
            declared.get(name) if getattr(self, name) is None else getattr(self, name)
            for name in ("complete_from", "complete_until")
        )
        snapshot = Snapshot.of("", parsed.events, start_us, end_us, parsed.mag_type)
        return Catalog(parsed, replace(snapshot, tectonic_class=parsed.tectonic_class))


class CatalogSource(CatalogOptions):
    """A catalog in a file."""

    file: Path | None = None
    bundled: Literal["kuril_comcat", "kuril_gcmt"] | None = None

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if (self.file is None) == (self.bundled is None):
            raise ValueError("give either file or bundled")
        return self

    def read(self, folder: Path = Path()) -> Catalog:
        """Read the catalog. A relative path starts from the folder."""
        if self.bundled:
            name = _BUNDLED[self.bundled]
            declared = {end: parse_time(time) for end, time in data.COVERAGE[name].items()}
            return self.parse(data.bundled(name), **declared)
        path = folder / (self.file or "")
        with prefixed(f"{path}: "):
            return self.parse(path)


class GridSource(Frozen):
    """A CSEP grid in a file, and the period that its rates are for."""

    file: Path
    start: Time | None = Field(default=None, description="By default the experiment's.")
    end: Time | None = None

    def read(self, limits: Limits) -> tuple[Gridded, Period | None]:
        with prefixed(f"grid {self.file.name}: "):
            grid, _ = read_gridded(self.file, limits.max_forecast_values)
            if self.start is not None and self.end is not None:
                return grid, Period.checked(self.start, self.end)
            if self.start is None and self.end is None:
                return grid, None
            raise InputError("give both start and end of its rates' period, or neither")


def read_surfaces(files: Mapping[str, Path], folder: Path = Path()) -> dict[str, Surface]:
    """Read slab surfaces by name. A relative path starts from the folder."""
    surfaces = {}
    for name, file in files.items():
        try:
            with prefixed(f"{folder / file}: "):
                surfaces[name] = read_surface((folder / file).read_bytes(), name)
        except OSError as error:
            raise InputError(f"surface '{name}': {folder / file}: {error.strerror}") from None
    return surfaces


def at_hand(
    catalogs: Mapping[str, Catalog], surfaces: Mapping[str, Surface] | None = None
) -> Catalogs:
    """Return catalogs as experiments ask for them."""

    def load(name: str, _lowest_mag: float) -> Snapshot:
        return replace(given(catalogs, "catalog", name).snapshot, name=name)

    return Catalogs(load, now_us(), surfaces or {})
