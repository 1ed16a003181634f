"""A forecast as NetCDF, by the CF conventions.

The file is in the 64-bit offset form of NetCDF 3, which every reader takes.
"""

from collections.abc import Iterator

import numpy as np
import orjson

from quakecast.core.arrays import Array, Floats, Json
from quakecast.core.errors import InputError
from quakecast.core.forecast import OUTSIDE, Forecast, Rates, StateMap, ValueMap
from quakecast.core.grid import Grid
from quakecast.core.sphere import EARTH_RADIUS_KM
from quakecast.core.time import SECOND_US, Period
from quakecast.formats.maps.netcdf3 import NetCdf

# The format holds at most 4 GiB in one variable.
_MAX_RATES = 500_000_000
_MAP = ("time", "latitude", "longitude")
_ON_GRID = {"grid_mapping": "crs", "cell_measures": "area: cell_area"}
_PER_CELL = {"units": "1", "_FillValue": np.float64(np.nan)} | _ON_GRID
_SUMMED = {"cell_methods": "time: sum area: sum"}
_NAMED = ("model", "model_version", "version", "catalog_revision", "made_at", "prospective")


def map_netcdf(forecast: Forecast, members: Json) -> bytes:
    return b"".join(stream_netcdf(forecast, members))


def stream_netcdf(forecast: Forecast, members: Json) -> Iterator[bytes]:
    """Return the map, and any rates by magnitude bin."""
    if forecast.rates and forecast.rates.counts.size > _MAX_RATES:
        raise InputError(
            f"{forecast.rates.counts.size:,} rates are over the limit of {_MAX_RATES:,} in one "
            "file; ask for the map in parts with bbox"
        )
    file = NetCdf(_typed(_global_attributes(members)))
    file.dimensions["bounds"] = 2
    _time(file, forecast.period)
    _grid(file, forecast.map.grid)
    if isinstance(forecast.map, StateMap):
        _states(file, forecast.map, members["kind"])
    else:
        _values(file, forecast.map)
    if forecast.rates:
        _rates(file, forecast.rates)
    return file.pieces()


def _global_attributes(members: Json) -> Json:
    provenance = members["provenance"]
    source = f"Quakecast {provenance['software_version']}"
    return (
        {
            "Conventions": "CF-1.8",
            "title": f"Earthquake forecast of model {provenance['model']}: {members['kind']}",
            "source": source,
            "history": f"{provenance['made_at']} issued by {source}",
            "comment": "From a research tool, not a public warning system.",
            "time_coverage_start": members["valid_from"],
            "time_coverage_end": members["valid_until"],
            "kind": members["kind"],
            "checksum": provenance["checksum"],
        }
        | {name: provenance[name] for name in _NAMED}
        | {name: members[name] for name in ("provenance", "warnings", "details") if name in members}
    )


def _typed(attributes: Json) -> Json:
    """Return attributes with text as UTF-8, and what NetCDF cannot hold as JSON."""
    typed = dict(attributes)
    for name, value in attributes.items():
        if isinstance(value, str):
            typed[name] = value.encode(errors="replace")
        elif isinstance(value, bool | list | dict | None):
            typed[name] = orjson.dumps(value)
    return typed


def _add(file: NetCdf, name: str, axes: tuple[str, ...], values: Array, attributes: Json) -> None:
    file.add(name, axes, values, _typed(attributes))


def _axis(file: NetCdf, name: str, values: Floats, edges: Floats, attributes: Json) -> None:
    file.dimensions[name] = len(values)
    _add(file, name, (name,), values, attributes | {"bounds": f"{name}_bounds"})
    _add(file, f"{name}_bounds", (name, "bounds"), np.column_stack([edges[:-1], edges[1:]]), {})


def _time(file: NetCdf, period: Period) -> None:
    edges = np.array([period.start_us, period.end_us]) / SECOND_US
    attributes = {
        "standard_name": "time",
        "long_name": "start of the forecast's period",
        "units": "seconds since 1970-01-01 00:00:00",
        "calendar": "proleptic_gregorian",
        "axis": "T",
    }
    _axis(file, "time", edges[:1], edges, attributes)


def _grid(file: NetCdf, grid: Grid) -> None:
    north, east = grid.edges()
    # A coordinate must rise all the way, so a grid that crosses 180 degrees runs on past it.
    turn_deg = 360 * np.floor((grid.eastings()[0] + 180) / 360)
    centres, east = (np.round(degrees - turn_deg, 10) for degrees in (grid.eastings(), east))
    for name, values, edges, units, axis in (
        ("latitude", grid.latitudes(), north, "degrees_north", "Y"),
        ("longitude", centres, east, "degrees_east", "X"),
    ):
        names = {"standard_name": name, "long_name": f"{name} of the cell's centre"}
        _axis(file, name, values, edges, names | {"units": units, "axis": axis})
    wgs84 = {
        "grid_mapping_name": "latitude_longitude",
        # CF wants all four names or none.
        "geographic_crs_name": "WGS 84",
        "horizontal_datum_name": "World Geodetic System 1984",
        "reference_ellipsoid_name": "WGS 84",
        "prime_meridian_name": "Greenwich",
        "semi_major_axis": 6378137.0,
        "inverse_flattening": 298.257223563,
        "longitude_of_prime_meridian": 0.0,
    }
    _add(file, "crs", (), np.zeros((), np.int32), wgs84)
    area = {"standard_name": "cell_area", "units": "km2", "grid_mapping": "crs"}
    area["comment"] = f"On a sphere of radius {EARTH_RADIUS_KM:g} km."
    _add(file, "cell_area", _MAP[1:], grid.row_areas_km2()[:, None], area)


def _flags(names: dict[int, str]) -> Json:
    codes = sorted(names)
    words = " ".join("_".join(names[code].split()) for code in codes)
    return {"flag_values": np.array(codes, np.int8), "flag_meanings": words}


def _states(file: NetCdf, states: StateMap, kind: str) -> None:
    attributes = {"long_name": f"state of the cell: {kind}", "_FillValue": np.int8(OUTSIDE)}
    _add(file, "state", _MAP, states.codes, attributes | _flags(states.names) | _ON_GRID)


def _values(file: NetCdf, cells: ValueMap) -> None:
    attributes = {"long_name": cells.meaning} | _PER_CELL
    if cells.quantity == "rate":
        attributes |= _SUMMED
    elif cells.quantity != "probability":
        # Only a layer's meaning knows its unit.
        del attributes["units"]
    _add(file, "_".join(cells.quantity.split()), _MAP, cells.values, attributes)
    inside = {"long_name": "whether the cell is in the model's region", "grid_mapping": "crs"}
    flags = _flags({0: "outside", 1: "inside"})
    _add(file, "in_region", _MAP[1:], cells.inside.astype(np.int8), inside | flags)


def _rates(file: NetCdf, rates: Rates) -> None:
    edges = rates.mag_edges
    named = {"long_name": "magnitude at the bin's centre", "units": "1"}
    _axis(file, "magnitude", np.round((edges[:-1] + edges[1:]) / 2, 10), edges, named)
    attributes = {
        "long_name": "Expected earthquakes in the cell and magnitude bin during the period.",
        "max_depth_km": float(rates.max_depth_km),
    }
    axes, counts = ("time", "magnitude", *_MAP[1:]), rates.counts.transpose(2, 0, 1)
    _add(file, "rate_by_magnitude", axes, counts, attributes | _PER_CELL | _SUMMED)
