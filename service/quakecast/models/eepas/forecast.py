"""An issued forecast: expected events in cells, and the sources that explain them."""

from collections.abc import Sequence

import numpy as np
import shapely

from quakecast.core.arrays import Array, Floats, Json, Table, rows_of, stacked
from quakecast.core.forecast import Forecast, ValueMap
from quakecast.core.intensity import Uniform
from quakecast.core.intermediate import Workspace
from quakecast.core.time import DAY_US, Period, iso
from quakecast.models.eepas.config import UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.intensities import PrecursoryIntensity, SmoothedIntensity, components
from quakecast.seismicity.kernel_integrals.patches import Patches

# A precursor that expects fewer targets than this is not listed.
_MIN_LISTED = 1e-14


def _precursor_table(
    intensity: PrecursoryIntensity, period: Period, config: UniformSettings
) -> Table:
    mag, scaling = intensity.events.mag, intensity.scaling
    expected = intensity.in_time(period) * scaling.mag_shares(mag, np.array(config.mags))[:, 0]
    table = intensity.events.table() | {
        "weight": intensity.independence,
        "amplitude": intensity.terms.amplitudes(scaling),
        "sigma_km": scaling.sigma_km(mag),
        "expected_events": expected,
    }
    return rows_of(table, expected >= _MIN_LISTED)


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
    details: Json = {"history_start": iso(inputs[0].history.start_us)}
    for part, read in zip(config.parts(), inputs, strict=True):
        name, patches = part.target_class or "all", Patches.of(read.outline, grid)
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
                else:
                    kind, table = "precursors", _precursor_table(component, period, part)
                    layers["precursory"] = layers.get("precursory", 0) + cells.sum(axis=2)
                table["target_class"] = np.full(len(table["id"]), name, dtype=object)
                listed.setdefault(kind, []).append(table)
            counts += cells
            if config.by_class:
                layers[name] = layers.get(name, 0) + cells.sum(axis=2)
    cells_map, rates = config.as_map(counts)

    def layer(name: str) -> ValueMap:
        what = "due to precursors" if name == "precursory" else f"of class {name}"
        meaning = f"The part of the cell's expected earthquakes that is {what}."
        return ValueMap(grid, np.where(inside, layers[name], np.nan), inside, "rate", meaning)

    return Forecast(
        kind="rate",
        period=period,
        map=cells_map,
        details=details | {"expected_events": float(np.nansum(cells_map.values))},
        warnings=tuple(warnings),
        layers={name: layer(name) for name in layers},
        tables={kind: stacked(tables) for kind, tables in listed.items()},
        evidence=evidence,
        rates=rates,
    )
