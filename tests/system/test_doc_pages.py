"""The commands and the code in the tutorial and the clients' page, run as they are written."""

import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest
import xarray

from tests.support.catalogs import as_csv, bundled, hokkaido
from tests.support.fdsn_service import fdsn_service
from tests.support.shared import ROOT
from tests.support.stack import environment

COMCAT = "https://earthquake.usgs.gov/fdsnws/event/1"
pytestmark = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


def blocks(page, *languages):
    text = (ROOT / "docs" / page).read_text()
    found = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def test_the_tutorial_ends_with_a_scheduled_forecast(api, address, tmp_path):
    """The session's `quakecast serve` stands for step 1, and a stand-in for ComCat."""
    env = environment(url=address)
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    events, printed = bundled(), []
    events = events[(abs(events.latitude - 42) < 6) & (events.mag >= 4.9)]
    with fdsn_service(events) as agency:
        for language, code in blocks("tutorial.md", "sh", "python"):
            assert "://" not in code.replace(COMCAT, ""), "a test must reach no other host"
            program = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            # With an agency's usual lag, a run just after midnight would wait for minutes.
            # The bundled events end in the past, which a feed would take for an outage.
            stand_in = f"{agency.url} lag_seconds=0 max_quiet_days=36500"
            arguments = [*program, code.replace(COMCAT, stand_in)]
            run = subprocess.run(
                arguments, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=600
            )
            assert run.returncode == 0 and "the latest" not in run.stderr, code + run.stderr
            printed.append(run.stdout + run.stderr)
    feed, _, scores, schedule, reading, highest, _ = printed
    assert json.loads(feed)["state"] == json.loads(schedule)["state"] == "current"
    assert '"converged": true' in scores and "\nThe model is better than a uniform one" in scores
    assert float(re.search(r'"information_gain": ([^,\n]+)', scores)[1]) > 0
    assert re.match(r"probability +0\.", reading) and re.search(r"stale +no", reading)
    assert '"type": "forecast"' in reading
    dataset = xarray.load_dataset(tmp_path / "forecast.nc")
    assert dataset.prospective == "true" and dataset.model_version == 2
    assert dataset.time_coverage_start < datetime.now(UTC).isoformat() < dataset.time_coverage_end
    features = json.loads((tmp_path / "forecast.geojson").read_text())["features"]
    best = max((feature["properties"] for feature in features), key=lambda cell: cell["value"])
    assert highest == f"Highest at {best['latitude']} {best['longitude']}\n"
    for path in ("catalogs/hokkaido/feed", "models/hokkaido/schedule"):
        api.refused(404, "GET", f"/v1/{path}")


def test_the_examples_of_the_clients_page(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QUAKECAST_URL", address)
    (tmp_path / "events.csv").write_bytes(as_csv(hokkaido()))
    names = {}
    for _, code in blocks("clients.md", "python"):
        exec(code.replace("http://127.0.0.1:8000", address), names)
    assert len(names["largest"]) == 5 and names["largest"]["value"].min() > 0
    assert names["events"][-1].preferred_magnitude().mag > 8
