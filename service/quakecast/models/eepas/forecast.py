"""An issued forecast: expected events in cells, and the sources that explain them."""

from collections.abc import Sequence

import numpy as np
import shapely

from quakecast.core.arrays import Array, Floats, Json, Table, rows_of, stacked
from quakecast.core.forecast import Forecast, Rates, ValueMap
from quakecast.core.intensity import Uniform
from quakecast.core.intermediate import Workspace
from quakecast.core.rounding import STEP_BITS, round_rates, to_bits
from quakecast.core.time import DAY_US, Period, iso
from quakecast.models.eepas import abridging
from quakecast.models.eepas.config import UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.intensities import PrecursoryIntensity, SmoothedIntensity, components
from quakecast.seismicity.kernel_integrals.normal import normal_cells
from quakecast.seismicity.kernel_integrals.patches import Patches

# A precursor that expects fewer targets than this is not listed.
_MIN_LISTED = 1e-14
# How finely a cell's total is shared among magnitude bins. SUP and PPE share it alike in all cells,
# so their precision costs no room.
_EEPAS_BITS = 16


def _precursor_table(
    intensity: PrecursoryIntensity, period: Period, config: UniformSettings
) -> Table:
    mag, scaling = intensity.events.mag, intensity.scaling
    expected = intensity.in_time(period) * scaling.mag_shares(mag, np.array(config.mags))[:, 0]
    table = intensity.events.table() | {
        "weight": to_bits(intensity.independence, 24),
        "amplitude": to_bits(intensity.terms.amplitudes(scaling), 28),
        "sigma_km": scaling.sigma_km(mag),
        "expected_events": to_bits(expected, 24),
    }
    return rows_of(table, expected >= _MIN_LISTED)


def _abridge(
    config: UniformSettings,
    tables: dict[str, Table],
    patches: dict[str, Patches],
    rates: Rates,
    layers: dict[str, Floats],
    workspace: Workspace,
) -> dict[str, Array]:
    """Shorten the tables, and return the evidence by which `explain` makes up for the rest."""
    room = abridging.max_rows(config)
    if "sources" in tables:
        tables["sources"] = abridging.largest_sources(tables["sources"], room)
        room -= len(tables["sources"]["id"])
    whole = tables["precursors"]
    chosen, ranks = abridging.strongest_precursors(config, whole, room, rates, layers, workspace)
    tables["precursors"] = table = abridging.rounded(rows_of(whole, chosen))
    listed = np.zeros(layers["precursory"].shape)
    for name, own in patches.items():
        workspace.checkpoint()
        some = rows_of(table, table["target_class"] == name)
        places = some["latitude"], some["longitude"], some["sigma_km"]
        listed += normal_cells(own, *places, some["expected_events"][:, None])[..., 0]
    share = listed / np.maximum(layers["precursory"], np.finfo(float).tiny)
    return {"listed_share": to_bits(np.minimum(share, 1), 11), "listed_ranks": ranks}


def issue(
    config: UniformSettings,
    inputs: Sequence[Inputs],
    period: Period,
    warnings: Sequence[str],
    workspace: Workspace,
) -> Forecast:
    grid, edges, inside = config.grid(), config.mag_edges(), config.inside()
    counts = np.zeros((*grid.shape, len(edges) - 1))
    layers: dict[str, Floats] = {}
    listed: dict[str, list[Table]] = {}
    evidence: dict[str, Array] = {}
    smoothed: dict[str, Floats] = {}
    patches_of: dict[str, Patches] = {}
    details: Json = {"history_start": iso(inputs[0].history.start_us)}
    for part, read in zip(config.parts(), inputs, strict=True):
        name, patches = part.target_class or "all", Patches.of(read.outline, grid)
        patches_of[name] = patches
        evidence[f"outline/{name}"] = np.frombuffer(shapely.to_wkb(read.outline.shape), np.uint8)
        for component in components(part, read, period.start_us):
            workspace.checkpoint()
            if isinstance(component, Uniform):
                evidence[f"rate/{name}"] = np.array(component.rate_per_day_km2)
                per_km2 = component.rate_per_day_km2 * period.length_us / DAY_US
                cells = per_km2 * patches.areas_km2()[..., None] * component.law.bins(edges)
            else:
                cells = component.cells(patches, period, edges)
                if isinstance(component, SmoothedIntensity):
                    kind, table = "sources", read.large.events.table()
                    smoothed[name] = cells.sum(axis=2)
                else:
                    kind, table = "precursors", _precursor_table(component, period, part)
                    layers["precursory"] = layers.get("precursory", 0) + cells.sum(axis=2)
                table["target_class"] = np.full(len(table["id"]), name, dtype=object)
                listed.setdefault(kind, []).append(table)
            counts += cells
            if config.by_class:
                layers[name] = layers.get(name, 0) + cells.sum(axis=2)
    round_rates(counts, _EEPAS_BITS if config.reads_precursors else STEP_BITS)
    cells_map, rates = config.as_map(counts)
    tables = {kind: stacked(some) for kind, some in listed.items()}
    sizes = {kind: len(table["id"]) for kind, table in tables.items()}
    if "precursors" in tables and sum(sizes.values()) > abridging.max_rows(config):
        evidence |= _abridge(config, tables, patches_of, rates, layers, workspace)
        details["unlisted"] = {kind: size - len(tables[kind]["id"]) for kind, size in sizes.items()}
        if config.by_class:
            evidence |= {f"smoothed/{name}": to_bits(one, 16) for name, one in smoothed.items()}

    def layer(name: str) -> ValueMap:
        what = "due to precursors" if name == "precursory" else f"of class {name}"
        meaning = f"The part of the cell's expected earthquakes that is {what}."
        values = np.where(inside, to_bits(layers[name], 26), np.nan)
        return ValueMap(grid, values, inside, "rate", meaning)

    return Forecast(
        kind="rate",
        period=period,
        map=cells_map,
        details=details | {"expected_events": float(np.nansum(cells_map.values))},
        warnings=tuple(warnings),
        layers={name: layer(name) for name in layers},
        tables=tables,
        evidence=evidence,
        rates=rates,
    )
