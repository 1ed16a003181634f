"""The heavy jobs. Each recipe takes a catalog's name, and gives its models and its request."""

from tests.support.catalogs import HOKKAIDO, QUICK

_SPAN = {"start": 2003, "end": 2005, "targets": {"min_mag": 6.5}}
_ALARMS = QUICK | {"kind": "quiescence", "grid_step_deg": 0.25}
_RATES = {"region": HOKKAIDO, "min_mag": 5.45, "target_mag": 5.45, "grid_step_deg": 1}


def _of_alarms(**request):
    return lambda name: ({name: _ALARMS}, request | {"model": name})


def _pool(name):
    halves = {name: {"north": 42}, f"{name}-north": {"south": 42}}
    models = {model: _ALARMS | {"region": HOKKAIDO | half} for model, half in halves.items()}
    return models, {"type": "pool", "models": [*models], **_SPAN, "end": 2004}


def _etas(name):
    model = _RATES | {"kind": "etas", "simulations": 500, "horizon_days": 30}
    return {name: model}, {"type": "forecast", "model": name, "start": 2003.75}


def _replay(name):
    models = {name: _RATES | {"kind": "ppe"}, f"{name}-sup": _RATES | {"kind": "sup"}}
    span = {"start": 2003, "end": 2005, "step_days": 10}
    return models, {"type": "replay", "models": [name], "baseline": f"{name}-sup", **span}


def _setup(name):
    chosen = {"kinds": ["ppe", "sup"], "test_start": 2003, "end": 2005}
    return {}, {"type": "setup", "name": name, "catalog": name, **_RATES, **chosen}


def _advisory(name):
    return {}, {"type": "advisory", "catalog": name, "event": "2003-09-25", "at": "2003-09-27"}


RECIPES = {
    "forecast": _of_alarms(type="forecast", start=2003, end=2006),
    "evaluate": _of_alarms(type="evaluate", **_SPAN),
    "sweep": _of_alarms(
        type="sweep", **_SPAN, parameters={"tq_years": [6, 7], "radius_km": [50, 60]}
    ),
    "pool": _pool,
    "etas forecast": _etas,
    "replay": _replay,
    "setup": _setup,
    "advisory": _advisory,
}
