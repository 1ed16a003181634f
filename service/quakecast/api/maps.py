"""How a client asks for a map, and the bytes that it gets."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.api.common import Count
from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.forecast import Forecast, Map, StateMap, ValueMap, counts_above
from quakecast.core.frozen import Frozen
from quakecast.formats.maps.csep import stream_csep
from quakecast.formats.maps.csep_catalogs import catalogs_of, write_catalogs
from quakecast.formats.maps.cut import cut_forecast, parse_bbox
from quakecast.formats.maps.geojson import stream_geojson
from quakecast.formats.maps.netcdf import stream_netcdf
from quakecast.formats.maps.plain import stream_csv, stream_json
from quakecast.formats.maps.quantities import Quantity, as_quantity, rates_of

_MAX_CELL_FEATURES = 500_000
_OF_RATES = "csep", "csep_catalogs", "netcdf"
Drawn = Mapping[str, Json | StateMap]


class LayerQuery(Frozen):
    """How to give a map."""

    format: Literal["json", "geojson", "csv", "csep", "csep_catalogs", "netcdf", "png"] = "json"
    version: Count | None = Field(default=None, description="By default the one in force.")
    bbox: str | None = Field(
        default=None,
        max_length=200,
        description="west,south,east,north. West beyond east crosses the antimeridian.",
        examples=["142,41,146,44"],
    )
    dissolve: bool = Field(
        default=True,
        description="For states in GeoJSON, one feature for each state, or else for each cell.",
    )
    overlays: str | None = Field(
        default=None,
        max_length=500,
        description="Drawn on a PNG: `earthquakes`, `targets`, and any of the forecast's "
        "`state_layers` and `marked_tables`, with commas between.",
        examples=["earthquakes,targets"],
    )
    scored_by: str | None = Field(
        default=None,
        pattern=r"^[0-9A-Za-z-]{1,64}$",
        description="An evaluate or verify job, whose targets are drawn in place of the model's.",
    )
    colour_scale: str | None = Field(
        default=None,
        max_length=100,
        description="Of a PNG: `log` or `linear`, then the two ends. By default it fits the map.",
        examples=["log,0.001,1"],
    )

    @model_validator(mode="after")
    def _is_a_figure(self) -> Self:
        if self.format != "png" and (self.overlays or self.scored_by or self.colour_scale):
            raise ValueError("overlays, scored_by and colour_scale apply only to format=png")
        self.scale()
        return self

    def overlay_names(self) -> list[str]:
        return sorted({name.strip() for name in (self.overlays or "").split(",")} - {""})

    def scale(self) -> tuple[bool, float, float] | None:
        """Return whether the colours are logarithmic, and their ends."""
        if not self.colour_scale:
            return None
        form, *ends = self.colour_scale.split(",")
        with suppress(KeyError, ValueError):
            (low, high), least = map(float, ends), {"log": 1e-100, "linear": -1e100}[form]
            if least <= low < high <= 1e100:
                return form == "log", low, high
        raise ValueError(
            "colour_scale is log or linear and two rising numbers, as in log,0.001,1; a "
            "logarithmic one starts above zero"
        )


class MapQuery(LayerQuery):
    """How to give a forecast's own map."""

    quantity: Quantity | None = Field(
        default=None,
        description="Expected events in each cell, or the probability of at least one. "
        "The default is the forecast's own kind.",
    )
    min_mag: float | None = Field(default=None, description="Count events from this magnitude up.")

    @property
    def reads_rates(self) -> bool:
        """Whether the answer needs more of a forecast than its map."""
        return self.format in _OF_RATES or (self.quantity, self.min_mag) != (None, None)


def encode_map(
    forecast: Forecast, members: Json, query: MapQuery, overlays: Drawn
) -> Iterator[bytes]:
    """Return a forecast's map in a format, piece by piece. Any refusal comes first."""
    if query.format == "csep_catalogs":
        return _catalogs(forecast, query)
    if query.format == "csep" and (query.quantity == "probability" or query.min_mag is not None):
        raise InputError("format=csep gives the rates of every bin; leave out quantity and min_mag")
    return _encode(as_quantity(forecast, query.quantity, query.min_mag), members, query, overlays)


def _catalogs(forecast: Forecast, query: MapQuery) -> Iterator[bytes]:
    catalogs = catalogs_of(forecast)
    if query.quantity is not None:
        raise InputError("format=csep_catalogs gives earthquakes, not a map; leave out quantity")
    if query.min_mag is not None:
        edges = rates_of(forecast).mag_edges
        counts_above(np.diff(edges), edges, query.min_mag)  # Refuses what is not forecast.
    box = None if query.bbox is None else parse_bbox(query.bbox)
    return write_catalogs(catalogs, query.min_mag, box)


def encode_layer(
    forecast: Forecast, layer: Map, members: Json, query: LayerQuery, overlays: Drawn
) -> Iterator[bytes]:
    """Return one of a forecast's layers in a format."""
    if query.format in ("csep", "csep_catalogs"):
        raise InputError(
            f"a layer has no rates; ask for the forecast itself in format={query.format}"
        )
    return _encode(replace(forecast, map=layer, rates=None), members, query, overlays)


def _encode(whole: Forecast, members: Json, query: LayerQuery, overlays: Drawn) -> Iterator[bytes]:
    if isinstance(whole.map, ValueMap):
        members = members | {"quantity": whole.map.quantity, "meaning": whole.map.meaning}
    box = None if query.bbox is None else parse_bbox(query.bbox)
    forecast = whole if box is None else cut_forecast(whole, box)
    if query.format == "geojson":
        cells = forecast.map if forecast else None
        by_cell = not query.dissolve or isinstance(cells, ValueMap)
        if cells and by_cell and (count := int(cells.inside.sum())) > _MAX_CELL_FEATURES:
            raise InputError(
                f"{count:,} cells are over the limit of {_MAX_CELL_FEATURES:,} features; "
                "give a bbox or another format, or for states leave dissolve on"
            )
        return stream_geojson(cells, members, box, query.dissolve)
    if forecast is None:
        raise InputError("the bbox holds no cell of the map; its order is west,south,east,north")
    match query.format:
        case "csv":
            is_own = members.get("quantity") == "probability"
            return stream_csv(forecast.map, forecast.radius_km if is_own else None)
        case "csep":
            return stream_csep(forecast.map.grid, rates_of(forecast))
        case "netcdf":
            return stream_netcdf(forecast, members)
        case "png":
            # Loading matplotlib would slow every start of the API.
            from quakecast.formats.maps.png import map_png

            return iter([map_png(forecast, members, overlays, query.scale())])
    return stream_json(forecast.map, members)
