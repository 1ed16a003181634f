"""The server's answers as NumPy arrays, and as data frames where pandas is installed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quakecast.core.arrays import Array, Floats, Json
from quakecast.core.errors import InputError


class Columns(dict[str, Array]):
    """Arrays of equal length by name. `time` is datetime64 in UTC, and a missing number NaN."""

    @classmethod
    def of(cls, rows: list[Json]) -> "Columns":
        """Return JSON records as columns."""
        names = rows[0] if rows else ()
        return cls({name: _column(name, [row[name] for row in rows]) for name in names})

    def to_frame(self) -> Any:
        """Return a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas; run `pip install pandas`") from None
        frame = pandas.DataFrame(dict(self))
        for name, column in self.items():
            if column.dtype.kind == "M":
                frame[name] = frame[name].dt.tz_localize("UTC")
        return frame


def _column(name: str, values: list[Any]) -> Array:
    kinds = set(map(type, values))
    if name == "time" and str in kinds:
        return np.array([v and v.removesuffix("Z") for v in values], dtype="datetime64[us]")
    if kinds in ({bool}, {int}):
        return np.array(values)
    if kinds <= {int, float, type(None)}:
        return np.array(values, dtype=np.float64)
    return np.fromiter(values, dtype=object, count=len(values))


def event_columns(events: list[Json]) -> Columns:
    """Return events as columns, which are there even if no event is."""
    numbers = dict.fromkeys(("latitude", "longitude", "depth", "mag"), "float64")
    kinds = {"id": "O", "time": "datetime64[us]"} | numbers | {"mag_type": "O", "place": "O"}
    return Columns.of(events) or Columns({name: np.empty(0, kind) for name, kind in kinds.items()})


@dataclass(frozen=True, eq=False)
class ForecastMap:
    """A map. `values` has a row for each latitude from the south, and NaN where there is none.

    `longitude` runs on past 180 where the grid crosses it, so that the map plots in one piece.
    `info` is the rest of the server's answer: kind, period, warnings and provenance.
    """

    latitude: Floats
    longitude: Floats
    values: Floats
    info: Json = field(repr=False)

    @classmethod
    def of(cls, answer: Json) -> "ForecastMap":
        """Return the map in an answer."""
        grid = answer["grid"]
        latitude, longitude = (
            np.round(grid[first] + grid["step_deg"] * np.arange(grid[count]), 10)
            for first, count in (("south", "rows"), ("west", "columns"))
        )
        values = np.array(answer["values"], dtype=np.float64).reshape(len(latitude), -1)
        return cls(latitude, longitude, values, {k: v for k, v in answer.items() if k != "values"})

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each cell, and longitudes in -180..180."""
        wrapped = np.where(self.longitude > 180, np.round(self.longitude - 360, 10), self.longitude)
        latitude, longitude = np.meshgrid(self.latitude, wrapped, indexing="ij")
        cells = {"latitude": latitude, "longitude": longitude, "value": self.values}
        return Columns({name: column.ravel() for name, column in cells.items()}).to_frame()
