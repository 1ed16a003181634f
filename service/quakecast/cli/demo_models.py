"""The demonstration's models besides the quiescence alarms, and the jobs that it runs."""

from dataclasses import dataclass

from quakecast.core.arrays import Json

CATALOG = "kuril"
_REGION = {"south": 30, "north": 50, "west": 138, "east": 160}
_SHARED = {"catalog": CATALOG, "region": _REGION, "min_mag": 4.45, "grid_step_deg": 0.2}
# Each is fitted on the years before the split, and mapped and scored on those after it.
_SPLIT, _END = 2008, 2025

SETUP: Json = {
    "type": "setup",
    "name": "tohoku",
    "catalog": CATALOG,
    "region": {"south": 36, "north": 44, "west": 139, "east": 146},
    "grid_step_deg": 0.2,
    "kinds": ["etas", "smoothed"],
}
# The bundled catalog ends hours after an M 6.8 earthquake off this town.
OUTLOOK_PLACE = {"name": "Miyako", "latitude": 39.64, "longitude": 141.95, "radius_km": 150}


@dataclass(frozen=True)
class Family:
    """A model with its jobs, which lack only the model's name. The latest forecast is last."""

    name: str
    config: Json
    fit: Json | None
    forecasts: list[Json]
    evaluation: Json


def _job(job_type: str, start: float, end: float) -> Json:
    return {"type": job_type, "start": start, "end": end}


_YEARLY = [_job("forecast", year, year + 1) for year in range(_SPLIT, _END + 1)]
_SCORES = _job("evaluate", _SPLIT, _END)

FAMILIES = (
    Family(
        "kuril-eepas",
        _SHARED
        # The usual upper magnitude would leave the Tohoku earthquake out of the scores.
        | {"kind": "eepas", "target_mag": 6.45, "max_mag": 9.55}
        | {"max_depth_km": 100, "history_start": "1973-01-01"},
        _job("fit", 1988, _SPLIT),
        _YEARLY,
        _SCORES,
    ),
    Family("kuril-swarm", _SHARED | {"kind": "swarm"}, _job("fit", 1988, _SPLIT), _YEARLY, _SCORES),
    Family(
        "kuril-activation",
        _SHARED
        | {"kind": "activation", "min_mag": 4.7, "target_mag": 6.5, "max_depth_km": 70}
        | {"radius_km": 100, "horizon_days": 90}
        | {"history_start": 1976, "estimate_from": 1973, "estimate_before": _SPLIT},
        None,
        [_job("forecast", _SPLIT, 2025.8)],
        _SCORES,
    ),
)
