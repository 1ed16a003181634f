"""Write a store of release 0.2.0 with every kind of model and job. In that release's checkout:

PYTHONPATH=.:service:workers:migrations python PATH/TO/make_store_0005.py PATH/TO/store_0005.zip
"""

import json
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido
from tests.support.site import opened_site

SHARED = {"catalog": "c", "region": HOKKAIDO, "grid_step_deg": 1, "min_mag": 4.95}
RATES = SHARED | {"target_mag": 6.25, "mag_bin": 0.7}
MODELS = {
    "quiescence": SHARED | QUICK | {"kind": "quiescence", "targets": {"min_mag": 6.5}},
    "sup": RATES | {"kind": "sup"},
    "ppe": RATES | {"kind": "ppe"},
    "eepas": RATES | {"kind": "eepas"},
    "slab": RATES | {"kind": "ppe", "surfaces": ["plane"], "target_class": "slab"},
    "swarm": RATES | {"kind": "swarm"},
    "activation": RATES | {"kind": "activation", "radius_km": 100, "horizon_days": 365},
}
TEST, YEAR = {"start": 2000, "end": 2009}, {"start": 2003, "end": 2004}
JOBS = [
    *({"type": "forecast", "model": name} | YEAR for name in MODELS),
    *({"type": "evaluate", "model": name} | TEST for name in MODELS),
    {"type": "evaluate", "model": "eepas", "targets": {"min_mag": 6.95, "aftershock_days": 365}}
    | TEST,
    {"type": "verify", "model": "swarm", "bootstraps": 1} | TEST,
    {"type": "verify", "model": "activation", "bootstraps": 1, "targets": {"min_mag": 5.95}} | TEST,
    {"type": "sweep", "model": "quiescence", "parameters": {"tq_years": [5, 7]}} | TEST,
    {"type": "sweep", "model": "ppe", "parameters": {"ppe_d_km": [10, 30]}} | TEST,
    {"type": "cross_validate", "model": "quiescence", "parameters": {}, "split": 2004} | TEST,
    {"type": "robustness", "model": "quiescence", "seeds": 2, "conventions": {}} | TEST,
    {"type": "compare", "model": "eepas", "against": ["ppe", "sup"]} | TEST,
    {"type": "simulate", "model": "swarm", "simulations": 20} | TEST,
    {"type": "sequences", "model": "swarm"} | YEAR,
    {"type": "series", "model": "activation", "step_years": 1} | TEST,
    {"type": "consistency", "model": "swarm", "own_targets": True, "against": "eepas"} | YEAR,
    {"type": "consistency", "gridded": "upload", "catalog": "c"} | YEAR,
    {"type": "decluster", "catalog": "c", "region": HOKKAIDO, "start": 1996, "end": 2003},
    *(
        job | {"model": name}
        for name in ("sup", "ppe", "eepas", "swarm", "activation")
        for job in ({"type": "fit", "start": 1985, "end": 2000}, {"type": "evaluate"} | TEST)
    ),
    {"type": "forecast", "model": "ppe", "start": 2005, "end": 2006},
]
PLANE = "lon,lat,depth\n" + "".join(
    f"{east},{north},{8 + 10 * (148 - east)}\n" for east in range(140, 149) for north in (38, 46)
)

with tempfile.TemporaryDirectory() as folder, opened_site(Path(folder)) as site:
    api, file = site.api, Path(folder, "quakecast.sqlite")
    api.ok("PUT", "/v1/catalogs/c", json={"complete_from": 1975, "complete_until": 2010})
    api.upload("c", as_csv(hokkaido()))
    api.ok("PUT", "/v1/surfaces/plane", content=PLANE)
    for name, config in MODELS.items():
        api.ok("PUT", f"/v1/models/{name}", json=config)
    ended = []
    for request in JOBS:
        if "gridded" in request:
            grid = api.get("/v1/models/ppe/forecasts/2003.5?format=csep").content
            api.ok("PUT", "/v1/gridded/upload", content=grid)
        ended.append(api.submit(**request))
        site.work()
        assert api.ended(ended[-1])["state"] == "succeeded", api.ended(ended[-1])

    live_catalog, live = site.rate_model(kind="ppe")
    api.ok("PUT", f"/v1/models/{live}/schedule")
    site.run()
    site.vouch(live_catalog)
    # A job that was stopped between its stages, with chunks still queued.
    half_done = api.submit("forecast", model="quiescence", start=1996, end=1997)
    site.runner.work_once()

    paths = ["/v1/models", "/v1/surfaces", "/v1/gridded", f"/v1/models/{live}/record"]
    paths += [f"/v1/jobs/{job_id}" for job_id in ended]
    for name in MODELS:
        paths += [f"/v1/models/{name}/{part}" for part in ("forecasts", "forecasts/2003.2")]
        paths += [f"/v1/models/{name}/status?latitude=42&longitude=144&at=2003.2"]
    record = {
        "models": MODELS,
        "plane": PLANE,
        "ended": ended,
        "half_done": half_done,
        "answers": {path: api.read(path) for path in paths},
    }
    with closing(sqlite3.connect(file)) as connection:
        # These are large, and their keys hold the release's version, so no later one reads them.
        connection.execute("DELETE FROM intermediates WHERE summary NOT LIKE '%history_start%'")
        script = "\n".join(connection.iterdump())
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("store.sql", script)
        archive.writestr("record.json", json.dumps(record))
