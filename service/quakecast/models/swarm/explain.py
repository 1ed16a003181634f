"""What a stored forecast says about one place. It reads nothing but the forecast."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from quakecast.core.arrays import Array, Floats, Json, records, rows_of
from quakecast.core.forecast import Forecast
from quakecast.core.sphere import KM_PER_DEGREE, cartesian_km, distance_km, wrap_longitude
from quakecast.models.base import Explanation
from quakecast.models.swarm.terms import Shapes, location_factor

if TYPE_CHECKING:
    from quakecast.models.swarm.config import SwarmConfig

# A cluster is named if it gives this share of a cell's expected mainshocks.
_MIN_SHARE = 0.01
_MAX_NAMED, _MAX_EVENTS = 3, 200


def swarm_density(
    shapes: Shapes, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
) -> float:
    """Return what swarms add to the density, knowing only what came before the forecast."""
    terms = forecast.evidence["terms"]
    unknown = shapes.waiting(terms, at_us) / shapes.waiting(terms, forecast.period.start_us)
    at_centre = shapes.at_centre(terms, at_us, mag) * unknown
    return float(at_centre @ location_factor(terms, cartesian_km(*place)))


def _in_cell(terms: Array, latitude: float, longitude: float, step_deg: float) -> Floats:
    """Return each cluster's spatial share in a cell. A flat map is enough to apportion it."""
    share = np.ones(len(terms))
    east_km = KM_PER_DEGREE * np.cos(np.radians((latitude + terms["latitude"]) / 2))
    for away_deg, unit_km in (
        (latitude - terms["latitude"], KM_PER_DEGREE),
        (wrap_longitude(longitude - terms["longitude"]), east_km),
    ):
        near, far = (
            (np.abs(away_deg) + side * step_deg / 2) * unit_km / terms["sigma_km"]
            for side in (-1, 1)
        )
        share *= ndtr(-near) - ndtr(-far)
    return share


def _sentence(cluster: Json) -> str:
    expects = f"a mainshock near M {cluster['predicted_mag']:.1f}"
    if cluster["state"] == "fulfilled":
        expects = f"secondary mainshocks below M {cluster['principal_mag']:.1f}"
    return (
        f"Cluster {cluster['cluster']} (Mp {cluster['mp']:.1f}, from {cluster['onset'][:10]}, "
        f"{cluster['distance_km']:.0f} km away) gives {cluster['share']:.0%} of it, and predicts "
        f"{expects}."
    )


def explain(
    config: "SwarmConfig", forecast: Forecast, row: int, column: int, min_mag: float | None
) -> Explanation:
    grid, period, terms = forecast.map.grid, forecast.period, forecast.evidence["terms"]
    place = grid.centre(row, column)
    refinement, relatedness = (
        float(np.nan_to_num(forecast.layers[name].values[row, column]))
        for name in ("refinement", "relatedness")
    )
    shapes, mags, message = config.shapes, config.mags, []
    if min_mag is not None:
        mags = min_mag, config.max_mag
        total, opening = config.cell_sentence(forecast, (row, column), min_mag)
        km2_days = float(config.cell_areas_km2()[row, column]) * period.days
        unrelated = km2_days * float(config.unrelated_per_day_km2(np.array(mags))[0])
        refinement = total / (km2_days * config.poisson_per_day_km2() * config.law().share(mags))
        relatedness, message = max(1 - unrelated / total, 0.0), [opening]
    given = shapes.frozen(terms, period.start_us, period.end_us) * shapes.mag_share(terms, mags)
    given *= _in_cell(terms, *place, grid.step_deg)
    share = relatedness * given / max(given.sum(), np.finfo(float).tiny)
    named = np.argsort(-share)[: int((share >= _MIN_SHARE).sum())]
    table = forecast.tables["clusters"] | {
        "share": share,
        "distance_km": distance_km(terms["latitude"], terms["longitude"], *place),
        "location_factor": location_factor(terms, cartesian_km(*place)),
    }
    clusters = records(rows_of(table, named))
    behind = np.flatnonzero(np.isin(forecast.evidence["event_cluster"], terms["cluster"][named]))
    largest = np.argsort(-forecast.evidence["event_mag"][behind], kind="stable")[:_MAX_EVENTS]
    events = {
        name.removeprefix("event_"): values[np.sort(behind[largest])]
        for name, values in forecast.evidence.items()
        if name.startswith("event_")
    }
    message += [f"The hazard here is {refinement:.3g} times that of the Poisson model."]
    message += map(_sentence, clusters[:_MAX_NAMED])
    if not clusters:
        message.append("No cluster of swarms adds to it: it is that of unrelated mainshocks.")
    reason = {
        "code": "swarm_clusters" if clusters else "no_cluster",
        "relatedness": relatedness,
        "clusters": clusters,
        "events": records(events),
        "events_in_all": len(behind),
    }
    return Explanation(" ".join(message), reason, {"refinement_factor": refinement})
