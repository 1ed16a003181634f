"""A plug-in in a real service: installed, broken, and removed again."""

import math
import os
import subprocess
import sys

import pytest

from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.plugin import EXAMPLE, install_example, install_source
from tests.support.servers import wait_until
from tests.support.stack import environment, listening

MODEL = {"catalog": "c", "region": HOKKAIDO, "min_mag": 4.95, "grid_step_deg": 0.5}
MODEL |= {"max_depth_km": 100}
YEARS, PLACE = {"start": 2003, "end": 2006}, {"latitude": 42.2, "longitude": 144.2, "at": 2003.5}
SUBCLASS = """from typing import Literal
from pydantic import Field
from quakecast.plugin import RateModel
from quakecast_gaussian import Gaussian
class Model({}):
    kind: Literal["{}"]
    {}
"""
BROKEN = {
    "idle": SUBCLASS.format("RateModel", "idle", "def expected_event(self): ..."),
    "unordered": SUBCLASS.format("Gaussian", "unordered", "tags: set[str] = set()"),
    "lossy": SUBCLASS.format("Gaussian", "lossy", "a: int = Field(1, serialization_alias='b')"),
    "typo": "import no_such_module",
    "quitter": "raise SystemExit('no licence')",
    "bare": "from quakecast.models.eepas.config import PpeConfig as Model",
    "misnamed": "from quakecast_gaussian import Gaussian as Model",
    "ppe": "from quakecast_gaussian import Gaussian as Model",
}


def test_the_example_is_short_and_imports_no_numba():
    assert len((EXAMPLE / "quakecast_gaussian.py").read_text().splitlines()) <= 80
    code = "import sys, quakecast_gaussian; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=EXAMPLE).returncode == 0


def test_a_plug_in_gets_everything_and_the_store_outlives_it(tmp_path):
    site, env = install_example(tmp_path / "site"), environment(data_dir=tmp_path / "data")
    for kind, source in BROKEN.items():
        install_source(site, kind, source)
    package = {"name": "quakecast-gaussian", "version": "1.0.0"}

    path = os.pathsep.join(filter(None, [str(site), env.get("PYTHONPATH")]))
    with listening("serve", env | {"PYTHONPATH": path}) as api:
        for name in ("c", "spare"):
            api.ok("PUT", f"/v1/catalogs/{name}", json={"complete_until": 2999})
        api.upload("c", as_csv(hokkaido()))
        for kind, words in (
            ("typo", "no_such_module"),
            ("quitter", "no licence"),
            ("bare", "RateModel"),
            ("misnamed", "Literal"),
            ("idle", "must define expected_events"),
            ("unordered", "tuple"),
        ):
            detail = api.refused(422, "PUT", "/v1/models/x", json=MODEL | {"kind": kind})
            assert f"pkg_{kind}" in detail and words in detail
        assert "read back" in api.refused(
            422, "PUT", "/v1/models/x", json=MODEL | {"kind": "lossy"}
        )
        wide = MODEL | {"kind": "gaussian", "sigma_km": 5000}
        assert "sigma_km" in api.refused(422, "PUT", "/v1/models/g", json=wide)
        stored = api.ok("PUT", "/v1/models/g", json=MODEL | {"kind": "gaussian"})
        api.ok("PUT", "/v1/models/ppe", json=MODEL | {"kind": "ppe"})
        assert "Gaussian" in api.get("/openapi.json").json()["components"]["schemas"]

        api.result("forecast", model="g", **YEARS)
        issued, status = (
            api.read("/v1/models/g/forecasts/2004"),
            api.read("/v1/models/g/status", **PLACE),
        )
        assert issued["provenance"]["package"] == stored["package"] == package
        assert status["probability"] == pytest.approx(1 - math.exp(-status["expected_events"]))
        assert api.read("/v1/models/g/density", mag=6, **PLACE)["rate_density"] > 0
        scored = api.result("evaluate", model="g", **YEARS)
        assert scored["information_gain"] > 0 and scored["package"] == package
        paired = api.result("compare", model="g", against="ppe", **YEARS)
        assert (paired["likelihood"], paired["against_likelihood"]) == ("issued", "continuous")
        assert paired["log_likelihood"] == scored["log_likelihood"]
        swept = api.result("sweep", model="g", parameters={"sigma_km": [25, 900]}, **YEARS)
        assert swept["best"]["information_gain"] == scored["information_gain"]
        assert api.result("verify", model="g", **YEARS)["auc"] > 0.5
        tested = api.result("consistency", model="g", **YEARS)
        assert tested["expected_events"] == pytest.approx(sum(issued["values"]))
        assert "has no fit" in api.failure("fit", model="g", **YEARS)
        api.ok("PUT", "/v1/models/g/schedule")
        wait_until(lambda: api.read("/v1/models/g/record")["forecasts"], 120)

    with listening("serve", env) as api:
        orphan, _ = api.read("/v1/models")["models"]
        assert (
            orphan["config"] == stored["config"] and "quakecast-gaussian" in orphan["unavailable"]
        )
        # Only the description went with the package.
        assert api.read("/v1/models/g/forecasts/2004") == issued | {"about": None}
        assert api.read("/v1/models/g/status", **PLACE)["message"] == status["message"]
        assert api.get("/v1/models/g/forecasts/2004?format=csep").is_success
        assert api.read("/v1/models/g/record")["score"]["target_events"] == 0
        for job in (
            {"type": "forecast"},
            {"type": "sweep"},
            {"type": "compare", "model": "ppe", "against": "g"},
        ):
            detail = api.refused(422, "POST", "/v1/jobs", json={"model": "g"} | job | YEARS)
            assert "package 'quakecast-gaussian' 1.0.0, which is missing" in detail
        assert "quakecast-gaussian" in api.read("/v1/models/g/schedule")["message"]
        api.ok("DELETE", "/v1/catalogs/spare")
        for path in ("models/g", "models/ppe", "catalogs/c"):
            api.ok("DELETE", f"/v1/{path}")
