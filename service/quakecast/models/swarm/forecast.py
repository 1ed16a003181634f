"""The intensity as a rate forecast, with its clusters as they stand at the start."""

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.forecast import Forecast, Map, ValueMap
from quakecast.core.pieces import checkpoint
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import Period
from quakecast.models.swarm.intensity import SwarmIntensity
from quakecast.models.swarm.scoresheet import Scoresheet
from quakecast.models.swarm.terms import NEVER, location_factor
from quakecast.seismicity.kernel_integrals.normal import normal_cells
from quakecast.seismicity.kernel_integrals.patches import Patches

_MEANINGS = {
    "refinement_factor": "Expected mainshocks in the cell over those of the Poisson model.",
    "relatedness": "Share of the cell's expected mainshocks that swarms give.",
    "location_factor": "Highest location factor of any live cluster, which is 1 at its centre.",
}


def issue(intensity: SwarmIntensity, period: Period, warnings: list[str]) -> Forecast:
    """Return the forecast for a period, given the intensity that ends at its start."""
    config, shapes, sheet = intensity.config, intensity.shapes, Scoresheet(intensity)
    grid, edges, inside = config.grid(), config.mag_edges(), config.inside()
    terms = intensity.terms[intensity.terms["until_us"] == NEVER]
    terms = terms[np.argsort(terms["cluster"])]
    terms["cluster"] = sheet.numbers(terms["cluster"])
    by_bin = shapes.frozen(terms, period.start_us, period.end_us)[:, None]
    by_bin = by_bin * shapes.mag_bins(terms, edges)
    patches = Patches.of(config.region.outline(), grid)
    place = terms["latitude"], terms["longitude"]
    related = normal_cells(patches, *place, terms["sigma_km"], by_bin)
    days, areas_km2 = period.days, patches.areas_km2()
    unrelated = days * config.unrelated_per_day_km2(edges)
    poisson = days * config.poisson_per_day_km2() * config.law().bins(edges)
    rate, rates = config.as_map(related + areas_km2[..., None] * unrelated)

    def layer(top: Floats, bottom: Floats, quantity: str) -> ValueMap:
        values = np.divide(top, bottom, np.full(grid.shape, np.nan), where=inside & (bottom > 0))
        return ValueMap(grid, values, inside, quantity, _MEANINGS[quantity])

    states = sheet.states()
    places = np.meshgrid(grid.latitudes(), grid.longitudes(), indexing="ij")
    position_km, nearness = np.moveaxis(cartesian_km(*places), 0, -1), np.zeros(grid.shape)
    for index in np.flatnonzero(states == "live"):
        checkpoint()
        nearness = np.maximum(nearness, location_factor(terms[index : index + 1], position_km))
    layers: dict[str, Map] = {
        "refinement": layer(rate.values, areas_km2 * poisson.sum(), "refinement_factor"),
        "relatedness": layer(related.sum(axis=-1), rate.values, "relatedness"),
        "location": layer(nearness, np.ones(grid.shape), "location_factor"),
    }
    at_centre = (by_bin / (2 * np.pi * terms["sigma_km"][:, None] ** 2) + unrelated) / poisson
    cluster, column = np.indices(at_centre.shape).reshape(2, -1)
    swarms = sheet.swarms()
    tables = {
        "swarms": swarms | {"active": swarms["state"] == "live"},
        "clusters": sheet.clusters()
        | {"expected_events": by_bin.sum(axis=1) * terms["inside"], "active": states == "live"},
        "magnitude_time": {
            "cluster": cluster + 1,
            "min_mag": edges[column],
            "max_mag": edges[column + 1],
            "magnitude_time_factor": at_centre.ravel(),
        },
    }
    events = {f"event_{name}": values for name, values in sheet.swarm_events().items()}
    details = {
        "swarms": len(sheet.of_swarm),
        "clusters": len(terms),
        "live_clusters": int((states == "live").sum()),
        "expected_related": float(related.sum()),
        "expected_unrelated": float(areas_km2.sum() * unrelated.sum()),
        "expected_poisson": float(areas_km2.sum() * poisson.sum()),
    }
    evidence = {"terms": terms} | events
    return Forecast("rate", period, rate, details, tuple(warnings), layers, tables, evidence, rates)
