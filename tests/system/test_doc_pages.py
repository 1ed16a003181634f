"""The commands and the code in the tutorial and the clients' page, run as they are written."""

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

pytestmark = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


def blocks(page, *languages):
    text = (ROOT / "docs" / page).read_text()
    found = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def test_the_tutorial_ends_with_a_scheduled_forecast(api, address, tmp_path):
    """The session's `quakecast serve` stands for set-up's own, and a stand-in for ComCat."""
    env = environment(url=address)
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    events, printed = bundled(), []
    events = events[(abs(events.latitude - 42) < 6) & (events.mag >= 4.9)]
    with fdsn_service(events) as agency:
        # With an agency's usual lag, a run just after midnight would wait for minutes.
        # The bundled events end in the past, which a feed would take for an outage.
        stand_in = f"setup {agency.url} feed.lag_seconds=0 feed.max_quiet_days=36500"
        stand_in += " kinds=smoothed,sup grid_step_deg=0.5"
        for _, code in blocks("tutorial.md", "sh"):
            code = code.replace("setup comcat", stand_in)
            assert "setup" not in code.replace(stand_in, ""), "a test must reach no other host"
            run = subprocess.run(
                ["bash", "-ec", code],
                env=env,
                cwd=tmp_path,
                capture_output=True,
                text=True,
                timeout=600,
            )
            assert run.returncode == 0 and "the latest" not in run.stderr, code + run.stderr
            printed.append(run.stdout)
    setup, reading, _ = printed
    assert "Use model 'hokkaido', of kind smoothed" in setup and "It is scheduled" in setup
    assert re.search(r"within 50 km of Obihiro is [\d.]+%", reading) and "Stale" not in reading
    assert '"type": "forecast"' in reading
    dataset = xarray.load_dataset(tmp_path / "forecast.nc")
    assert dataset.prospective == "true"
    assert dataset.time_coverage_start < datetime.now(UTC).isoformat() < dataset.time_coverage_end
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
    assert 0 < names["rows"][0]["probability"] < 1
    assert names["events"][-1].preferred_magnitude().mag > 8
