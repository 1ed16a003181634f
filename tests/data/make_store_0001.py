"""Write a release's store and its answers, for the upgrade tests. In that release's checkout:

PYTHONPATH=.:service:workers:migrations python PATH/TO/make_store_0001.py PATH/TO/store_0001.zip
"""

import hashlib
import json
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from tests.support.catalogs import QUICK, as_csv, hokkaido
from tests.support.stack import environment, listening

PATHS = [
    "/v1/catalogs/c",
    "/v1/catalogs/c/revisions",
    "/v1/catalogs/c/events?start=2003-09-25&end=2003-09-27",
    "/v1/catalogs/c/events?start=2003-09-25&end=2003-09-27&revision=2",
    "/v1/models/m",
    "/v1/models/m?version=1",
    "/v1/models/m/fits",
    "/v1/models/m/forecasts",
    "/v1/models/m/forecasts/latest",
    "/v1/models/m/forecasts/2004.1?version=1",
    "/v1/models/m/forecasts/2003.6/layers/anomalies",
    "/v1/models/m/forecasts/2004.1/tables/masks",
    "/v1/models/m/status?latitude=42&longitude=144&at=2004.1",
    "/v1/models/m/status?latitude=44.5&longitude=141.5&at=2003.6",
]

with tempfile.TemporaryDirectory() as folder:
    env, events = environment(data_dir=folder), hokkaido()
    span = {"model": "m", "start": 2003.5, "end": 2004.5}
    settings = {"kind": "quiescence", "catalog": "c", "grid_step_deg": 0.25} | QUICK
    with listening("serve", env) as api:
        api.ok("PUT", "/v1/catalogs/c", json={"complete_from": 1975, "complete_until": 2010})
        api.upload("c", as_csv(events[:500]))
        api.upload("c", as_csv(events))
        api.ok("PUT", "/v1/models/m", json=settings | {"ta_years": 1})
        api.ok("PUT", "/v1/models/m", json=settings)
        api.result("forecast", **span)
        shaken = api.read("/v1/catalogs/c/events", start="2003-09-25", min_mag=6)["events"]
        api.ok(
            "PATCH", f"/v1/catalogs/c/events/{shaken[1]['id']}", json={"place": "十勝沖", "mag": 7}
        )
        api.ok("DELETE", f"/v1/catalogs/c/events/{shaken[2]['id']}")
        api.result("evaluate", **span)
        api.result("decluster", catalog="c", region=QUICK["region"], start=1996, end=2003)
        api.failure("decluster", catalog="c", region=QUICK["region"], start=1900, end=1910)
        # The highest ids of each kind are then those of deleted rows.
        gone = api.new_model(**settings | {"catalog": (spare := api.new_catalog(as_csv(events)))})
        api.result("forecast", model=gone, start=2003.5)
        api.ok("DELETE", f"/v1/models/{gone}")
        api.ok("DELETE", f"/v1/catalogs/{spare}")
    with listening("api", env) as api:
        api.ok("POST", f"/v1/jobs/{api.submit('forecast', **span)}/cancel")
        queued = [api.submit("evaluate", **span), api.submit("forecast", model="m", start=2005)]
        ids = [job["id"] for job in api.read("/v1/jobs")["jobs"]]
        answers = {path: api.read(path) for path in PATHS + [f"/v1/jobs/{id}" for id in ids]}
        exported = api.get("/v1/catalogs/c/events?format=csv").content
    with closing(sqlite3.connect(Path(folder, "quakecast.sqlite"))) as connection:
        script = "\n".join(connection.iterdump())
    record = {
        "answers": answers,
        "queued": queued,
        "export_sha256": hashlib.sha256(exported).hexdigest(),
    }
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("store.sql", script)
        archive.writestr("record.json", json.dumps(record))
